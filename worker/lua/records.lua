-- Put in front of every script: the keys, and the changes of state that several scripts make.
-- ARGV[1] is a JSON object of arguments. Times are milliseconds on the server's clock, so the
-- clocks of the API and worker machines need not agree.

local FORMAT = 2
local args = cjson.decode(ARGV[1])
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local function key(...)
  return 'panelinfer:' .. table.concat({ ... }, ':')
end

local function kind_of(id)
  return string.match(id, '^%a+')
end

local function load(kind, id)
  local flat = redis.call('HGETALL', key(kind, id))
  if #flat == 0 then return nil end
  local record = {}
  for i = 1, #flat, 2 do record[flat[i]] = flat[i + 1] end
  return record
end

local function save(kind, id, fields)
  local flat = {}
  for name, value in pairs(fields) do
    flat[#flat + 1] = name
    flat[#flat + 1] = value
  end
  redis.call('HSET', key(kind, id), unpack(flat))
end

-- Another owner's record, and a dataset kept only for its unfinished jobs, look absent.
local function load_owned(kind, id)
  local record = load(kind, id)
  if record and record.owner == args.owner and not record.hidden then return record end
end

-- The job, if the caller's attempt is still the current one.
local function load_leased(claim)
  local job = load('job', claim.id)
  if job and job.status == 'running' and job.lease == claim.lease then return job end
end

local function encode(record)
  record.analysis = nil
  if record.batch_id then
    record.expires_at = redis.call('HGET', key('batch', record.batch_id), 'expires_at') or nil
  end
  return cjson.encode(record)
end

local function count(name, by)
  redis.call('HINCRBY', key('counters'), name, by or 1)
end

local BUCKETS_MS = { 10, 50, 250, 1000, 5000, 30000, 120000, 600000, 3600000 }

local function observe(name, milliseconds)
  local bucket = 'inf'
  for i = #BUCKETS_MS, 1, -1 do
    if milliseconds <= BUCKETS_MS[i] then bucket = BUCKETS_MS[i] end
  end
  count(name .. ':' .. bucket)
  count(name .. ':sum', milliseconds)
end

local function status_index(owner, status)
  return key('index', owner, 'status', status)
end

local function batch_index(owner, batch_id)
  return key('index', owner, 'batch', batch_id)
end

local function label_index(owner, name, value)
  return key('index', owner, 'label', #name, name, value)
end

local function indexes_of(job)
  local indexes = { key('index', job.owner), status_index(job.owner, job.status) }
  if job.batch_id then indexes[3] = batch_index(job.owner, job.batch_id) end
  for name, value in pairs(cjson.decode(job.labels)) do
    indexes[#indexes + 1] = label_index(job.owner, name, value)
  end
  return indexes
end

local function enqueue(id, turn)
  redis.call('ZADD', key('queue'), turn, id)
  redis.call('ZADD', key('queued_at'), now, id)
end

local function set_status(job, status, fields)
  if job.status == 'queued' then
    redis.call('ZREM', key('queue'), job.id)
    redis.call('ZREM', key('queued_at'), job.id)
  else
    redis.call('ZREM', key('leases'), job.id)
  end
  redis.call('ZREM', status_index(job.owner, job.status), job.id)
  redis.call('ZADD', status_index(job.owner, status), 0, job.id)
  if job.batch_id then
    redis.call('HINCRBY', key('batch', job.batch_id), job.status, -1)
    redis.call('HINCRBY', key('batch', job.batch_id), status, 1)
  end
  fields.status = status
  save('job', job.id, fields)
  for name, value in pairs(fields) do job[name] = value end
end

local function requeue(job, attempts)
  set_status(job, 'queued', { attempts = attempts, progress = 0 })
  enqueue(job.id, 0)
end

local function drop_dataset_if_unused(id)
  local state = redis.call('HMGET', key('dataset', id), 'hidden', 'users')
  if state[1] and tonumber(state[2]) == 0 then
    redis.call('UNLINK', key('dataset', id), key('table', id))
  end
end

local function start_expiry(kind, record)
  local expires_at = now + record.retention
  save(kind, record.id, { expires_at = expires_at })
  redis.call('ZADD', key('expiry'), expires_at, record.id)
end

local function announce_end(record)
  if record.callback_url then redis.call('ZADD', key('callbacks'), now, record.id) end
  redis.call('PUBLISH', key('ended'), record.id)
end

local function end_batch_if_done(id)
  local left = redis.call('HMGET', key('batch', id), 'queued', 'running')
  if left[1] + left[2] > 0 then return end
  local batch = load('batch', id)
  save('batch', id, { finished_at = now })
  start_expiry('batch', batch)
  announce_end(batch)
end

-- The only way into a final status. It does nothing to a job that has one.
local function end_job(job, status, fields)
  if job.finished_at then return end
  if job.status == 'running' then observe('run', math.max(0, now - job.started_at)) end
  fields.finished_at = now
  set_status(job, status, fields)
  count('ended:' .. status)
  for _, id in ipairs({ job.dataset, job.actuals }) do
    redis.call('HINCRBY', key('dataset', id), 'users', -1)
    drop_dataset_if_unused(id)
  end
  announce_end(job)
  if job.batch_id then end_batch_if_done(job.batch_id) else start_expiry('job', job) end
end

local function for_each_job(batch, action)
  for _, id in ipairs(redis.call('ZRANGE', batch_index(batch.owner, batch.id), 0, -1)) do
    action(load('job', id))
  end
end

local cancel = {}

function cancel.job(job)
  end_job(job, 'cancelled', {})
end

function cancel.batch(batch)
  if not batch.finished_at then for_each_job(batch, cancel.job) end
end

local function forget(kind, record)
  redis.call('UNLINK', key(kind, record.id))
  redis.call('ZREM', key('expiry'), record.id)
  redis.call('ZREM', key('callbacks'), record.id)
  if record.idempotency_key then
    redis.call('DEL', key('idempotency', record.owner, record.idempotency_key))
  end
end

local remove = {}

function remove.job(job)
  cancel.job(job)
  for _, index in ipairs(indexes_of(job)) do redis.call('ZREM', index, job.id) end
  redis.call('UNLINK', key('result', job.id))
  forget('job', job)
end

function remove.batch(batch)
  for_each_job(batch, remove.job)
  redis.call('UNLINK', key('p_values', batch.id))
  forget('batch', batch)
end

function remove.dataset(dataset)
  save('dataset', dataset.id, { hidden = 1 })
  redis.call('ZREM', key('expiry'), dataset.id)
  drop_dataset_if_unused(dataset.id)
end

-- New work may fill four fifths of the server. The rest is for the results of accepted jobs.
local function require_room(bytes)
  local memory = redis.call('INFO', 'memory')
  local most = tonumber(string.match(memory, '\nmaxmemory:(%d+)'))
  if most > 0 and string.match(memory, '\nused_memory:(%d+)') + bytes > 0.8 * most then
    error({ err = 'OOM no room for new work' })
  end
end

-- A table is staged in pieces under a time to live. A dataset record makes it last.
local function is_staged(dataset)
  return redis.call('LLEN', key('table', dataset.id)) == dataset.pieces
end

local function adopt(dataset)
  dataset.format, dataset.owner, dataset.created_at, dataset.users = FORMAT, args.owner, now, 0
  save('dataset', dataset.id, dataset)
  redis.call('PERSIST', key('table', dataset.id))
end
