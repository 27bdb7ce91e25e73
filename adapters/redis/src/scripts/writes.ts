import { type Script, script, writeScript } from "./script.js";

/**
 * Takes a plan of one letter a step, upper case where a commit starts, then a key and an operand
 * for each step. The steps are a (absent), p (present) and v (version), which check, then s (set),
 * t (set with a ttl) and d (delete). Gives a digit a step: whether the check held or the key existed.
 *
 * All is decided before anything is written, and the writes that can grow memory go first: Redis
 * refuses only a script's first write when it is full, so that is all or nothing too.
 */
export const WRITE: Script = writeScript(`
local plan = ARGV[2]
local actions = string.lower(plan)
local stored, current, touched, answers = {}, {}, {}, {}
local hasFailed = false

for step = 1, #plan do
  local action, key, operand = string.sub(actions, step, step), ARGV[2 * step + 1], ARGV[2 * step + 2]
  if string.byte(plan, step) < 97 then hasFailed = false end
  if stored[key] == nil then
    stored[key] = redis.call('HGET', entries, key)
    current[key] = stored[key]
    touched[#touched + 1] = key
  end
  local answer = isLive(current[key])
  if action == 's' or action == 't' or action == 'd' then
    if action == 't' then
      local ttl, rest = string.match(operand, '^(%d+)()')
      operand = string.format('%d', now() + ttl) .. string.sub(operand, rest)
    end
    if not hasFailed then current[key] = action ~= 'd' and operand end
  else
    if action == 'a' then answer = not answer end
    if action == 'v' then answer = answer and string.match(current[key], '^%d* (%S+)') == operand end
    if not answer then hasFailed = true end
  end
  answers[step] = answer and '1' or '0'
end

local changed, records, added, expiries, persisted, removed = {}, {}, {}, {}, {}, {}
local function push(list, first, second)
  list[#list + 1] = first
  list[#list + 1] = second
end
for _, key in ipairs(touched) do
  local old, new = stored[key], current[key]
  if old ~= new then push(changed, key) end
  if old and not new then
    push(removed, key)
  elseif old ~= new then
    push(records, key, new)
    if not old then push(added, '0', key) end
    if expiryOf(new) then
      push(expiries, string.match(new, '^%d+'), key)
    elseif old and expiryOf(old) then
      push(persisted, key)
    end
  end
end

if not state and #records > 0 then createShard() end
callInChunks('HSET', entries, records)
callInChunks('ZADD', order, added)
callInChunks('ZADD', expiry, expiries)
callInChunks('ZREM', expiry, persisted)
remove(removed)
announce(changed)
return table.concat(answers)
`);

/**
 * What WRITE does for sets of distinct keys without checks or expiry, in as few calls as can be.
 * Takes keys and records in turn. Gives nil, having done nothing, where more is needed: for a new,
 * watched or damaged shard, or to replace a key that has an expiry.
 */
export const PUT: Script = script(
  `
local entries, order, expiry = KEYS[1], KEYS[2], KEYS[3]
local count = #ARGV / 2

local function keys()
  local list = {}
  for at = 1, count do list[at] = ARGV[2 * at - 1] end
  return unpack(list)
end

-- For each key, a true value if it exists. Where nothing expires, the old records need not be read.
local found
if count > 8 and redis.call('ZCARD', expiry) == 1 then
  if redis.call('HGET', entries, '') ~= '1' or redis.call('ZCARD', order) == 0 then return nil end
  if redis.call('HSET', entries, unpack(ARGV)) == 0 then return string.rep('1', count) end
  found = redis.call('ZMSCORE', order, keys())
else
  found = redis.call('HMGET', entries, '', keys())
  if table.remove(found, 1) ~= '1' then return nil end
  local isAdding = false
  for at = 1, count do
    if not found[at] then isAdding = true elseif string.byte(found[at]) ~= 32 then return nil end
  end
  if isAdding and redis.call('ZCARD', order) == 0 then return nil end
  redis.call('HSET', entries, unpack(ARGV))
  if not isAdding then return string.rep('1', count) end
end

local answers, added = {}, {}
for at = 1, count do
  answers[at] = found[at] and '1' or '0'
  if not found[at] then
    added[#added + 1] = '0'
    added[#added + 1] = ARGV[2 * at - 1]
  end
end
redis.call('ZADD', order, unpack(added))
return table.concat(answers)
`,
  true,
);

/** Takes the bounds of ranges. Deletes their keys, and gives how many were live. */
export const ERASE: Script = writeScript(`
local keys = {}
for at = 2, #ARGV, 2 do
  for _, key in ipairs(redis.call('ZRANGEBYLEX', order, ARGV[at], ARGV[at + 1])) do
    if key ~= '' then keys[#keys + 1] = key end
  end
end

local live = #keys
if expiring > 1 then
  for _, key in ipairs(keys) do
    local expiresAt = redis.call('ZSCORE', expiry, key)
    if expiresAt and tonumber(expiresAt) <= now() then live = live - 1 end
  end
end
remove(keys)
announce(keys)
return live
`);

/** Takes a limit. Deletes that many expired keys at most, and gives how many. */
export const SWEEP: Script = writeScript(`
if expiring <= 1 then return 0 end
local keys = redis.call('ZRANGEBYSCORE', expiry, '-inf', string.format('%d', now()), 'LIMIT', 0, ARGV[2])
remove(keys)
announce(keys)
return #keys
`);

/**
 * Takes the shard's number and a duration, and has writers announce their changes for that long.
 * Gives 1 if they were doing so until now and else 0, then the number of the last announcement.
 */
export const LEASE: Script = writeScript(`
if not state then createShard() end
local duration = tonumber(ARGV[3])
local leaseEnd, sequence = string.match(state, '^1 (%d+) (%d+)')
local left = (tonumber(leaseEnd) or 0) - now()
-- A new lease counts on from the clock, so that every watcher of an earlier one sees a gap.
sequence = left > 0 and tonumber(sequence) or now() * 1000
if left < duration / 2 then
  redis.call('HSET', entries, '', string.format('1 %d %d %s', now() + duration, sequence, ARGV[2]))
end
return {left > 0 and 1 or 0, sequence}
`);
