-- Requeue or fail the jobs whose worker has gone silent. Returns their records.
local recovered = {}
for _, id in ipairs(redis.call('ZRANGE', key('leases'), '-inf', now, 'BYSCORE', 'LIMIT', 0, 100)) do
  local job = load('job', id)
  if tonumber(job.attempts) >= args.max_attempts then
    end_job(job, 'failed', { error = args.error })
  else
    requeue(job, job.attempts)
    count('retries')
  end
  recovered[#recovered + 1] = encode(job)
end
redis.call('ZREMRANGEBYSCORE', key('workers'), '-inf', now)
return recovered
