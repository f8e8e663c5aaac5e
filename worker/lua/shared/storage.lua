-- What takes room: the server's memory, each owner's account, tables and results.

-- Shares of maxmemory. Past the first no work is accepted, and past the second no job starts.
local NEW_WORK, NEW_ATTEMPTS = 0.8, 0.9
local RECORD_BYTES, PIECE_BYTES = 1000, 2 ^ 20

-- The bytes in use, and the limit, which is 0 if there is none.
local function memory()
  local info = redis.call('INFO', 'memory')
  local function field(name) return tonumber(string.match(info, '\n' .. name .. ':(%d+)') or 0) end
  return field('used_memory') - field('mem_not_counted_for_evict'), field('maxmemory')
end

local function has_room(share, bytes)
  local used, most = memory()
  return most == 0 or used + bytes <= share * most
end

local function require_room(bytes)
  if not has_room(NEW_WORK, bytes) then error({ err = 'OOM no room for new work' }) end
end

local function stored_bytes(owners)
  local total = 0
  for _, bytes in ipairs(redis.call('HMGET', key('usage'), unpack(owners))) do total = total + (bytes or 0) end
  return total
end

local function add_usage(owner, bytes)
  if redis.call('HINCRBY', key('usage'), owner, bytes) == 0 then redis.call('HDEL', key('usage'), owner) end
end

local function charge(kind, record, bytes)
  record.bytes = redis.call('HINCRBY', key(kind, record.id), 'bytes', bytes)
  add_usage(record.owner, bytes)
end

local function refund(record)
  add_usage(record.owner, 0 - (record.bytes or 0))
end

-- The ids that a job's tables are made of. Those of one table are joined by commas.
local function datasets_of(job)
  return string.gmatch((job.dataset or '') .. ',' .. (job.actuals or ''), '[^,]+')
end

local function stacked_bytes(job)
  local ids = (job.dataset or '') .. (job.actuals or '')
  return string.find(ids, ',', 1, true) and 2 * #ids or 0
end

-- What a record counts for, without a result. Each label is also the name of an index.
local function size_of(kind, record)
  local bytes = RECORD_BYTES + #(record.analysis or record.shape or '') + 2 * #(record.labels or '')
  bytes = bytes + stacked_bytes(record)
  local last = kind == 'dataset' and redis.call('LINDEX', key('table', record.id), -1)
  return last and bytes + (record.pieces - 1) * PIECE_BYTES + #last or bytes
end

-- The refusal of a caller who may not store this much more.
local function storage_refusal(bytes)
  local most = args.quota.max_stored_bytes
  if most and stored_bytes(args.owners) + bytes > most then
    return { 'quota', 'max_stored_bytes', stored_bytes(args.owners) }
  end
end

-- Put a saved record on its owner's account and list, once. A record of format 1 or 2 is on neither.
local function register(kind, record)
  if record.bytes then return end
  charge(kind, record, size_of(kind, record) + redis.call('STRLEN', key('result', record.id)))
  if not record.hidden then redis.call('ZADD', kind_index(record.owner, kind), 0, record.id) end
  if kind == 'batch' and tonumber(record.format) < 3 then redis.call('HSET', key('upgrading'), record.id, '') end
  if tonumber(record.format) < FORMAT then save(kind, record.id, { format = FORMAT }) end
end

local function create(kind, record)
  record.format = stacked_bytes(record) > 0 and STACKED_FORMAT or FORMAT
  record.owner, record.created_at = args.owners[1], now
  record.retention = args.retention
  save(kind, record.id, record)
  register(kind, record)
end

-- A table is staged in pieces under a time to live. A dataset record makes it last.
local function require_staged(dataset)
  if redis.call('LLEN', key('table', dataset.id)) ~= dataset.pieces then
    error({ err = 'TRYAGAIN the staged table is gone' })
  end
end

local function adopt(dataset)
  dataset.users = 0
  create('dataset', dataset)
  redis.call('PERSIST', key('table', dataset.id))
end

local function drop_dataset_if_unused(id)
  local owner, hidden, users, bytes = unpack(redis.call('HMGET', key('dataset', id), 'owner', 'hidden', 'users', 'bytes'))
  if hidden and tonumber(users) == 0 then
    refund({ owner = owner, bytes = bytes })
    redis.call('UNLINK', key('dataset', id), key('table', id))
  end
end

local function use_datasets(job, change)
  for id in datasets_of(job) do
    if exists('dataset', id) then
      redis.call('HINCRBY', key('dataset', id), 'users', change)
      drop_dataset_if_unused(id)
    end
  end
end

-- An owner's equal results are kept once, under their digest. Formats 1 and 2 kept each under its job.
local function keep_result(job, digest, packed)
  local shared = key('result', job.owner, digest)
  redis.call('HINCRBY', shared, 'users', 1)
  redis.call('HSETNX', shared, 'packed', packed)
  charge('job', job, #packed)
end

local function result_of(job)
  if job.digest then return redis.call('HGET', key('result', job.owner, job.digest), 'packed') end
  return redis.call('GET', key('result', job.id))
end

local function drop_result(job)
  local name = job.digest and key('result', job.owner, job.digest) or key('result', job.id)
  if not job.digest or redis.call('HINCRBY', name, 'users', -1) <= 0 then redis.call('UNLINK', name) end
end
