local oldest = redis.call('ZRANGE', key('queued_at'), 0, 0, 'WITHSCORES')[2]
local used_bytes, max_bytes = memory()
local callbacks = 0
for _, receiver in ipairs(redis.call('ZRANGE', key('receivers'), 0, -1)) do
  callbacks = callbacks + redis.call('ZCARD', key('due', 'callbacks', receiver))
end
return cjson.encode({
  queued = redis.call('ZCARD', key('queued_at')),
  oldest_queued_ms = oldest and now - oldest or 0,
  running = redis.call('ZCARD', LEASES),
  workers = redis.call('ZCOUNT', key('workers'), now, '+inf'),
  callbacks_pending = callbacks,
  used_bytes = used_bytes,
  max_bytes = max_bytes,
  buckets_ms = BUCKETS_MS,
  counters = as_table(redis.call('HGETALL', key('counters'))),
})
