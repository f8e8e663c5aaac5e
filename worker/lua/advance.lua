-- A worker's step from one job to the next, in one round trip and one write to disk. Either half
-- may be left out. Returns { whether the outcome was stored, the claimed job }.

-- Store an attempt's error, or its result (ARGV[2]), unless the attempt is no longer current.
local function finish(outcome)
  local job = load_leased(outcome)
  if not job then return false end
  if outcome.error then
    end_job(job, 'failed', { error = outcome.error })
    return true
  end
  redis.call('SET', key('result', job.id), ARGV[2])
  if job.batch_id and outcome.p_value then
    redis.call('HSET', key('p_values', job.batch_id), job.id, outcome.p_value)
  end
  end_job(job, 'succeeded', { progress = 1 })
  return true
end

-- Start an attempt at the job whose turn it is.
local function claim(terms)
  local id, turn = unpack(redis.call('ZRANGE', key('queue'), 0, 0, 'WITHSCORES'))
  if not id then return false end
  local job = load('job', id)
  if tonumber(turn) > tonumber(redis.call('HGET', key('counters'), 'turn') or 0) then
    redis.call('HSET', key('counters'), 'turn', turn)
  end
  observe('wait', math.max(0, now - redis.call('ZSCORE', key('queued_at'), id)))
  set_status(job, 'running', { attempts = job.attempts + 1, lease = terms.lease, started_at = now })
  redis.call('ZADD', key('leases'), now + terms.lease_time, id)
  if job.batch_id then redis.call('HSETNX', key('batch', job.batch_id), 'started_at', now) end
  return cjson.encode(job)
end

local stored = args.outcome and finish(args.outcome) or false
return { stored, args.terms and claim(args.terms) or false }
