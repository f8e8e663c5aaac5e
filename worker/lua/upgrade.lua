-- Bring some records of formats 1 and 2 into format 3. Those had four schedules under names that are
-- no longer used, and every record was in one or belonged to a job or batch that was. So the upgrade
-- is done when they are empty, and it can stop and go on at any point. Returns how many it moved.

local function take_up(job)
  for _, id in ipairs({ job.dataset, job.actuals }) do
    local dataset = load('dataset', id)
    if dataset then register('dataset', dataset) end
  end
  local batch = job.batch_id and load('batch', job.batch_id)
  if batch then register('batch', batch) end
  note_unfinished(job)
end

local moves = {}

function moves.leases(job, ends_at)
  if job.status ~= 'running' then return end
  take_up(job)
  redis.call('ZADD', LEASES, ends_at, job.id)
end

function moves.queue(job, turn)
  if job.status ~= 'queued' then return end
  take_up(job)
  enqueue(job, math.max(0, turn - counter('turn')))
end

function moves.expiry(record, at)
  if not record.hidden then redis.call('ZADD', EXPIRY, at, record.id) end
end

moves.callbacks = owe_callback

for _, name in ipairs({ 'leases', 'queue', 'callbacks', 'expiry' }) do
  local entries = redis.call('ZRANGE', key(name), 0, STEP - 1, 'WITHSCORES')
  for i = 1, #entries, 2 do
    local id = entries[i]
    local record = load(kind_of(id), id)
    if record then
      register(kind_of(id), record)
      moves[name](record, entries[i + 1])
    elseif name == 'queue' then
      redis.call('ZREM', key('queued_at'), id)
    end
    redis.call('ZREM', key(name), id)
  end
  if #entries > 0 then return #entries / 2 end
end
return 0
