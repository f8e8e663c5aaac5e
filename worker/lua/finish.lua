-- Store an attempt's error, or its result (ARGV[2]), unless the attempt is no longer current.
local job = load_leased()
if not job then return 0 end
if args.error then
  end_job(job, 'failed', { error = args.error })
  return 1
end
redis.call('SET', key('result', job.id), ARGV[2])
if job.batch_id and args.p_value then redis.call('HSET', key('p_values', job.batch_id), job.id, args.p_value) end
end_job(job, 'succeeded', { progress = 1 })
return 1
