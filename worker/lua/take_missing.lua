-- Some of the ids whose records were found missing, for the caller to log.
local ids = due(key('missing'), STEP)
if #ids > 0 then redis.call('ZREM', key('missing'), unpack(ids)) end
return ids
