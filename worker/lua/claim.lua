-- Start an attempt at the job whose turn it is.
local first = redis.call('ZRANGE', key('queue'), 0, 0, 'WITHSCORES')
if #first == 0 then return nil end
local job = load('job', first[1])

if tonumber(first[2]) > tonumber(redis.call('HGET', key('counters'), 'turn') or 0) then
  redis.call('HSET', key('counters'), 'turn', first[2])
end
observe('wait', math.max(0, now - redis.call('ZSCORE', key('queued_at'), job.id)))
set_status(job, 'running', { attempts = job.attempts + 1, lease = args.lease, started_at = now })
redis.call('ZADD', key('leases'), now + args.lease_time, job.id)
if job.batch_id then redis.call('HSETNX', key('batch', job.batch_id), 'started_at', now) end
return cjson.encode(job)
