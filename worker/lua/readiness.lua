-- It writes nothing, but is marked as if it did, so that a server which takes no writes refuses it.
local SMALL_JOB_BYTES = 2 ^ 16
return cjson.encode({
  workers = redis.call('ZCOUNT', key('workers'), now, '+inf'),
  queued = redis.call('ZCARD', key('queued_at')),
  stalled_ms = now - (redis.call('HGET', key('counters'), 'stalled_at') or now),
  has_room = has_room(NEW_WORK, SMALL_JOB_BYTES),
  may_publish = redis.acl_check_cmd('PUBLISH', key('ended'), '') and redis.acl_check_cmd('SUBSCRIBE', key('ended')),
})
