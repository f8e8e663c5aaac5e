local oldest = redis.call('ZRANGE', key('queued_at'), 0, 0, 'WITHSCORES')[2]
local counters = {}
local flat = redis.call('HGETALL', key('counters'))
for i = 1, #flat, 2 do counters[flat[i]] = flat[i + 1] end
return cjson.encode({
  queued = redis.call('ZCARD', key('queue')),
  oldest_queued_ms = oldest and now - oldest or 0,
  running = redis.call('ZCARD', key('leases')),
  workers = redis.call('ZCOUNT', key('workers'), now, '+inf'),
  callbacks_pending = redis.call('ZCARD', key('callbacks')),
  used_bytes = string.match(redis.call('INFO', 'memory'), '\nused_memory:(%d+)'),
  buckets_ms = BUCKETS_MS,
  counters = counters,
})
