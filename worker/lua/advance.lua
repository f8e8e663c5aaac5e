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
  if job.batch_id and outcome.p_value and exists('batch', job.batch_id) then
    redis.call('HSET', key('p_values', job.batch_id), job.id, outcome.p_value)
  end
  end_job(job, 'succeeded', { progress = 1, digest = outcome.digest, result_bytes = outcome.result_bytes })
  keep_result(job, outcome.digest, ARGV[2])
  return true
end

local function start(job, terms)
  observe('wait', math.max(0, now - (redis.call('ZSCORE', key('queued_at'), job.id) or now)))
  set_status(job, 'running', { attempts = job.attempts + 1, lease = terms.lease, started_at = now })
  redis.call('HDEL', key('counters'), 'stalled_at')
  redis.call('ZADD', LEASES, now + terms.lease_time, job.id)
  if job.batch_id and exists('batch', job.batch_id) then
    redis.call('HSETNX', key('batch', job.batch_id), 'started_at', now)
  end
  return cjson.encode(job)
end

-- Start an attempt at the job whose turn it is.
local function claim(terms)
  for _ = 1, STEP do
    local owner = next_owner()
    if not owner then break end
    local entry = take_turn(owner)
    local job = entry and load_listed(entry.id)
    if job and job.status == 'queued' then return start(job, terms) end
    if entry then dequeue(entry) end
  end
  return false
end

local stored = args.outcome and finish(args.outcome) or false
return { stored, args.terms and claim(args.terms) or false }
