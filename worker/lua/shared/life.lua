-- The changes of state of jobs, batches and datasets, up to their removal.

-- What must be put right if an unfinished job's record goes missing.
local function note_unfinished(job)
  local note = {}
  for _, name in ipairs({ 'id', 'owner', 'batch_id', 'dataset', 'actuals', 'bytes' }) do note[name] = job[name] end
  redis.call('HSET', key('unfinished'), job.id, cjson.encode(note))
end

local function leave_status(job, status)
  if job.status == 'queued' then dequeue(job) else redis.call('ZREM', LEASES, job.id) end
  redis.call('ZREM', status_index(job.owner, job.status), job.id)
  if job.batch_id and exists('batch', job.batch_id) then
    redis.call('HINCRBY', key('batch', job.batch_id), job.status, -1)
    redis.call('HINCRBY', key('batch', job.batch_id), status, 1)
  end
end

local function set_status(job, status, fields)
  leave_status(job, status)
  redis.call('ZADD', status_index(job.owner, status), 0, job.id)
  fields.status = status
  save('job', job.id, fields)
  for name, value in pairs(fields) do job[name] = value end
end

local function requeue(job, attempts)
  set_status(job, 'queued', { attempts = attempts, progress = 0 })
  enqueue(job, 0)
end

local function start_expiry(kind, record)
  local expires_at = now + record.retention
  save(kind, record.id, { expires_at = expires_at })
  redis.call('ZADD', EXPIRY, expires_at, record.id)
end

-- Waiters also poll, so a user who may not publish loses only time.
local function wake_waiters(id)
  if redis.acl_check_cmd('PUBLISH', key('ended'), id) then redis.call('PUBLISH', key('ended'), id) end
end

local function announce_end(record)
  if record.callback_url then owe_callback(record, now) end
  wake_waiters(record.id)
end

local function end_batch_if_done(id)
  local queued, running, hidden = unpack(redis.call('HMGET', key('batch', id), 'queued', 'running', 'hidden'))
  if not queued or hidden or queued + running > 0 then return end
  local batch = load('batch', id)
  register('batch', batch)
  save('batch', id, { finished_at = now })
  start_expiry('batch', batch)
  announce_end(batch)
end

local function close_books(job, status)
  redis.call('HDEL', key('unfinished'), job.id)
  use_datasets(job, -1)
  local was_accepted = not job.batch_id or redis.call('HGET', key('batch', job.batch_id), 'hidden') ~= 'draft'
  if was_accepted then count('ended:' .. status) end
  if job.batch_id then end_batch_if_done(job.batch_id) end
end

-- The only way into a final status. It does nothing to a job that has one.
local function end_job(job, status, fields)
  if job.finished_at then return end
  if job.status == 'running' then observe('run', math.max(0, now - job.started_at)) end
  register('job', job)
  fields.finished_at = now
  set_status(job, status, fields)
  announce_end(job)
  close_books(job, status)
  if not (job.batch_id and exists('batch', job.batch_id)) then start_expiry('job', job) end
end

-- The record for an id in a schedule or an index. If it is missing, the sweep logs that, and an
-- unfinished job counts as failed.
local function load_listed(id)
  local record = load(kind_of(id), id)
  if record then return record end
  redis.call('ZADD', key('missing'), now, id)
  local note = redis.call('HGET', key('unfinished'), id)
  if not note then return nil end
  local job = cjson.decode(note)
  job.status = redis.call('ZSCORE', status_index(job.owner, 'running'), id) and 'running' or 'queued'
  leave_status(job, 'failed')
  for _, index in ipairs(indexes_of(job)) do redis.call('ZREM', index, id) end
  refund(job)
  close_books(job, 'failed')
end

-- Act on the next STEP jobs of a batch. The hash `name` keeps the place for `proceed`, which any
-- process may call. Returns whether that was the last of them.
local function walk(name, batch, action)
  local after = '(' .. (redis.call('HGET', key(name), batch.id) or '')
  local ids = redis.call('ZRANGE', batch_index(batch.owner, batch.id), after, '+', 'BYLEX', 'LIMIT', 0, STEP)
  for _, id in ipairs(ids) do
    local job = load_listed(id)
    if job then action(job) end
  end
  if #ids == STEP then redis.call('HSET', key(name), batch.id, ids[STEP]) else redis.call('HDEL', key(name), batch.id) end
  return #ids < STEP
end

local cancel, remove = {}, {}

function cancel.job(job)
  end_job(job, 'cancelled', {})
end

function cancel.batch(batch)
  leave_line(batch.owner, batch.id)
  walk('cancelling', batch, cancel.job)
end

-- Take a record off every list by which a caller or the sweep would come to it.
local function withdraw(kind, record)
  redis.call('ZREM', kind_index(record.owner, kind), record.id)
  redis.call('ZREM', EXPIRY, record.id)
  if record.callback_url then drop_callback(receiver_of(record), record.id) end
  if record.idempotency_key then
    redis.call('UNLINK', key('idempotency', record.owner, record.idempotency_key))
    redis.call('HDEL', key(kind, record.id), 'idempotency_key')
  end
end

function remove.job(job)
  cancel.job(job)
  withdraw('job', job)
  for _, index in ipairs(indexes_of(job)) do redis.call('ZREM', index, job.id) end
  drop_result(job)
  refund(job)
  redis.call('UNLINK', key('job', job.id))
end

function remove.batch(batch)
  redis.call('HSETNX', key('batch', batch.id), 'hidden', 1)
  withdraw('batch', batch)
  leave_line(batch.owner, batch.id)
  if not walk('removing', batch, remove.job) then return end
  refund(batch)
  redis.call('UNLINK', key('batch', batch.id), key('p_values', batch.id), batch_index(batch.owner, batch.id))
  wake_waiters(batch.id)
end

function remove.dataset(dataset)
  save('dataset', dataset.id, { hidden = 1 })
  withdraw('dataset', dataset)
  drop_dataset_if_unused(dataset.id)
end
