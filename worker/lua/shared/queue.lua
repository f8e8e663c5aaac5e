-- Whose turn it is. Owners alternate job by job, in `turns`. Within `queue:OWNER`, so do the single
-- jobs and the batches, and a batch keeps its own waiting jobs in `queue:BATCH`.
-- On both levels, one who is served moves two places back, and a newcomer takes the place between.

local function place_being_served(owner)
  return tonumber(redis.call('HGET', key('places'), owner) or 0)
end

-- Without a place, it goes just after the one being served.
local function line_up(owner, id, place)
  redis.call('ZADD', key('queue', owner), 'LT', place or place_being_served(owner) + 1, id)
  local is_being_served = redis.call('EXISTS', status_index(owner, 'running')) == 1
  redis.call('ZADD', key('turns'), 'NX', counter('rounds') - (is_being_served and 0 or 1), owner)
end

local function leave_line(owner, id)
  redis.call('ZREM', key('queue', owner), id)
  if exists('queue', owner) then return end
  redis.call('ZREM', key('turns'), owner)
  redis.call('HDEL', key('places'), owner)
end

local function enqueue(job, place)
  redis.call('ZADD', key('queued_at'), 'NX', now, job.id)
  if not job.batch_id then return line_up(job.owner, job.id, place) end
  redis.call('ZADD', key('queue', job.batch_id), 0, job.id)
  local is_stopped = redis.call('HGET', key('batch', job.batch_id), 'hidden')
    or redis.call('HGET', key('cancelling'), job.batch_id)
  if not is_stopped then line_up(job.owner, job.batch_id, place) end
end

local function dequeue(job)
  redis.call('ZREM', key('queued_at'), job.id)
  if not job.batch_id then return leave_line(job.owner, job.id) end
  redis.call('ZREM', key('queue', job.batch_id), job.id)
  if not exists('queue', job.batch_id) then leave_line(job.owner, job.batch_id) end
end

local function with_status(owners, status)
  local total = 0
  for _, owner in ipairs(owners) do total = total + redis.call('ZCARD', status_index(owner, status)) end
  return total
end

-- Results can take a tenant past its quota. Its other jobs then wait, and the store is left to the rest.
local function is_held(owner)
  local quota = redis.call('HGET', key('quotas'), owner)
  quota = quota and cjson.decode(quota)
  return quota and stored_bytes(quota.owners) > quota.max_stored_bytes
end

-- The owner of the job that may start next, if any may.
local function next_owner()
  for rank = 0, redis.call('ZCARD', key('turns')) - 1 do
    local owner = redis.call('ZRANGE', key('turns'), rank, rank)[1]
    if not is_held(owner) then return has_room(NEW_ATTEMPTS, 0) and owner end
  end
  return false
end

-- Move the lines on. Returns the id, owner and batch of the job whose turn it was.
local function take_turn(owner)
  local id, place = unpack(redis.call('ZRANGE', key('queue', owner), 0, 0, 'WITHSCORES'))
  if not id then return leave_line(owner, '') end
  place = math.max(place, place_being_served(owner))
  redis.call('HSET', key('places'), owner, place)
  redis.call('ZADD', key('turns'), count('rounds', 2), owner)
  if kind_of(id) == 'job' then return { id = id, owner = owner } end
  redis.call('ZADD', key('queue', owner), place + 2, id)
  local first = redis.call('ZRANGE', key('queue', id), 0, 0)[1]
  if not first then return leave_line(owner, id) end
  return { id = first, owner = owner, batch_id = id }
end
