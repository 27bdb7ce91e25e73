import { readScript, type Script } from "./script.js";

/** Takes sort keys. Gives the record of each, or nil where it is absent or expired. */
export const READ: Script = readScript(`
local records = {}
for at, key in ipairs(ARGV) do
  local record = redis.call('HGET', entries, key)
  records[at] = isLive(record) and record
end
return records
`);

/**
 * Takes a direction, a limit, a size, whether values are wanted, and the bounds of each range in
 * the direction of travel. Gives 1 if it stopped early and else 0, then keys and records in turn.
 */
export const SCAN: Script = readScript(`
local command = ARGV[1] == 'reverse' and 'ZREVRANGEBYLEX' or 'ZRANGEBYLEX'
local wanted, bytesLeft, withValues = tonumber(ARGV[2]), tonumber(ARGV[3]), ARGV[4] == 'values'
local reply = {0}

for at = 5, #ARGV, 2 do
  local from, to = ARGV[at], ARGV[at + 1]
  repeat
    local asked = math.max(wanted, 16)
    local keys = redis.call(command, order, from, to, 'LIMIT', 0, asked)
    for _, key in ipairs(keys) do
      local record = key ~= '' and redis.call('HGET', entries, key)
      if isLive(record) then
        local headerEnd = string.find(record, '\\n', 1, true) or 0
        reply[#reply + 1] = key
        reply[#reply + 1] = withValues and record or string.sub(record, 1, headerEnd)
        -- Values that are not sent count too: reading them is what blocks the server.
        wanted, bytesLeft = wanted - 1, bytesLeft - (#record - headerEnd)
        if wanted == 0 or bytesLeft < 0 then
          reply[1] = 1
          return reply
        end
      end
    end
    if #keys > 0 then from = '(' .. keys[#keys] end
  until #keys < asked
end
return reply
`);
