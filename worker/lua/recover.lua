-- Requeue or fail the jobs whose worker has gone silent. Returns their records.
local recovered = {}
for _, id in ipairs(due(LEASES, STEP)) do
  local job = load_listed(id)
  if not job or job.status ~= 'running' then
    redis.call('ZREM', LEASES, id)
  else
    if tonumber(job.attempts) >= args.max_attempts then
      end_job(job, 'failed', { error = args.error })
    else
      requeue(job, job.attempts)
      count('retries')
    end
    recovered[#recovered + 1] = encode(job)
  end
end
redis.call('ZREMRANGEBYSCORE', key('workers'), '-inf', now)

-- A process can be alive and yet get no message. Note since when one has been idle beside a job.
if redis.call('ZCARD', key('workers')) > redis.call('ZCARD', LEASES) and next_owner() then
  redis.call('HSETNX', key('counters'), 'stalled_at', now)
else
  redis.call('HDEL', key('counters'), 'stalled_at')
end
return recovered
