import { createHash } from "node:crypto";

/** A Lua script. Its keys are the three of one shard. */
export interface Script {
  readonly source: string;
  readonly digest: string;
  readonly writes: boolean;
}

/** Every script starts by making sure that its shard is whole, before it writes anything. */
const SHARD = `
local entries, order, expiry = KEYS[1], KEYS[2], KEYS[3]

local time
local function now()
  if not time then
    local clock = redis.call('TIME')
    time = clock[1] * 1000 + math.floor(clock[2] / 1000)
  end
  return time
end

local function expiryOf(record)
  if string.byte(record) == 32 then return nil end
  return tonumber(string.match(record, '^%d+'))
end

local function isLive(record)
  if not record then return false end
  local expiresAt = expiryOf(record)
  return not expiresAt or expiresAt > now()
end

local function wasEvicted()
  local memory = redis.pcall('INFO', 'memory')
  return type(memory) == 'string' and string.find(memory, 'maxmemory_policy:allkeys', 1, true)
    and not string.find(redis.call('INFO', 'stats'), 'evicted_keys:0', 1, true)
end

-- Each of the three keys holds the empty name from the first write on, so all exist or none.
local state = redis.call('HGET', entries, '')
local ordered, expiring = redis.call('ZCARD', order), redis.call('ZCARD', expiry)
if state and state ~= '1' and string.sub(state, 1, 2) ~= '1 ' then
  return redis.error_reply('KEYGROVE_FORMAT ' .. entries .. ' is in an unknown format')
end
if state and (ordered == 0 or expiring == 0)
  or not state and (ordered + expiring > 0 or redis.call('EXISTS', entries) == 1 or wasEvicted()) then
  return redis.error_reply('KEYGROVE_DAMAGED a Redis key of this store was evicted or deleted')
end
`;

/** What the scripts that write share. Their first argument is the channel of the watchers. */
const WRITING = `
local function createShard()
  state = '1'
  redis.call('HSET', entries, '', state)
  redis.call('ZADD', order, 0, '')
  redis.call('ZADD', expiry, '+inf', '')
end

-- Lua's stack holds about 8,000 arguments.
local function callInChunks(command, key, list)
  for first = 1, #list, 4000 do
    redis.call(command, key, unpack(list, first, math.min(first + 3999, #list)))
  end
end

-- While a watcher holds a lease, the state is "FORMAT LEASE_END SEQUENCE SHARD".
local function announce(keys)
  if state == '1' or #keys == 0 then return end
  local leaseEnd, sequence, shard = string.match(state, '^1 (%d+) (%d+) (%d+)')
  if not leaseEnd or tonumber(leaseEnd) <= now() then
    redis.call('HSET', entries, '', '1')
    return
  end
  local place = string.format('%d %s', sequence + 1, shard)
  redis.call('HSET', entries, '', '1 ' .. leaseEnd .. ' ' .. place)
  local message = #keys > 10000 and place or place .. '\\0' .. table.concat(keys, '\\0')
  -- A refusal must not fail a commit that is applied. Watchers see the gap in the sequence.
  redis.pcall('PUBLISH', ARGV[1], message)
end

local function remove(keys)
  callInChunks('HDEL', entries, keys)
  callInChunks('ZREM', order, keys)
  if expiring > 1 then callInChunks('ZREM', expiry, keys) end
end
`;

/** A script that only reads its shard. */
export function readScript(body: string): Script {
  return script(SHARD + body, false);
}

/** A script that may write to its shard. */
export function writeScript(body: string): Script {
  return script(SHARD + WRITING + body, true);
}

/** A script just as it is written. */
export function script(source: string, writes: boolean): Script {
  return { source, digest: createHash("sha1").update(source).digest("hex"), writes };
}
