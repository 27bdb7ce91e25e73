import { type Script, script } from "./script.js";

/** Gives the commands of a commit that the user may not run, unless it may not write at all. */
export const MISSING_RIGHTS: Script = script(
  `
local missing, mayWrite = {}, false
-- Redis can tell from 7.0 on.
if not redis.acl_check_cmd then return missing end
for _, write in ipairs({
  {'HSET', KEYS[1], '', ''}, {'HDEL', KEYS[1], ''}, {'ZADD', KEYS[2], '0', ''}, {'ZREM', KEYS[2], ''},
}) do
  if redis.acl_check_cmd(unpack(write)) then mayWrite = true else missing[#missing + 1] = write[1] end
end
for _, read in ipairs({{'TIME'}, {'ZMSCORE', KEYS[2], ''}}) do
  if not redis.acl_check_cmd(unpack(read)) then missing[#missing + 1] = read[1] end
end
return mayWrite and missing or {}
`,
  false,
);
