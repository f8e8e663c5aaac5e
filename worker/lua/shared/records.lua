-- Keys, records and their indexes. The files of this folder go in front of every script.
-- ARGV[1] is a JSON object of arguments. Times are milliseconds on the server's clock, so the
-- clocks of the API and worker machines need not agree.
-- Redis undoes nothing when a script fails, so refuse before the first write, and take any record
-- to be one that may be missing.

local FORMAT, STACKED_FORMAT = 3, 4 -- the second is that of a job on several datasets
local STEP = 25 -- records that one script may change, so that no other client waits long
local args = cjson.decode(ARGV[1])
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local function key(...)
  return 'panelinfer:' .. table.concat({ ... }, ':')
end

local LEASES, EXPIRY = key('due', 'leases'), key('due', 'expiry')

local function kind_of(id)
  return string.match(id, '^%a+')
end

local function exists(...)
  return redis.call('EXISTS', key(...)) == 1
end

local function as_table(flat)
  local fields = {}
  for i = 1, #flat, 2 do fields[flat[i]] = flat[i + 1] end
  return fields
end

local function load(kind, id)
  local record = as_table(redis.call('HGETALL', key(kind, id)))
  if record.id then return record end
end

local function save(kind, id, fields)
  local flat = {}
  for name, value in pairs(fields) do
    flat[#flat + 1] = name
    flat[#flat + 1] = value
  end
  redis.call('HSET', key(kind, id), unpack(flat))
end

local function due(schedule, most)
  return redis.call('ZRANGE', schedule, '-inf', now, 'BYSCORE', 'LIMIT', 0, most)
end

-- A batch hides with its jobs while it is written or removed, and a dataset while only jobs need it.
local function is_visible(kind, id)
  local found, hidden, batch_id = unpack(redis.call('HMGET', key(kind, id), 'id', 'hidden', 'batch_id'))
  return found and not hidden and not (batch_id and redis.call('HGET', key('batch', batch_id), 'hidden'))
end

-- `args.owners` are the names whose records the caller may use. New records go under the first.
local function load_owned(kind, id)
  if not is_visible(kind, id) then return nil end
  local record = load(kind, id)
  for _, owner in ipairs(args.owners) do
    if record.owner == owner then return record end
  end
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
  return redis.call('HINCRBY', key('counters'), name, by or 1)
end

local function counter(name)
  return tonumber(redis.call('HGET', key('counters'), name) or 0)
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

local function kind_index(owner, kind)
  return kind == 'job' and key('index', owner) or key('index', owner, kind)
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
  local indexes = { kind_index(job.owner, 'job'), status_index(job.owner, job.status) }
  if job.batch_id then indexes[3] = batch_index(job.owner, job.batch_id) end
  for name, value in pairs(cjson.decode(job.labels or '{}')) do
    indexes[#indexes + 1] = label_index(job.owner, name, value)
  end
  return indexes
end

-- Callbacks are listed by owner and host, so that one which hangs holds up no other.
local function receiver_of(record)
  return record.owner .. ':' .. string.lower(string.match(record.callback_url, '//([^/?#]*)') or '')
end

local function owe_callback(record, at)
  redis.call('ZADD', key('due', 'callbacks', receiver_of(record)), at, record.id)
  redis.call('ZADD', key('receivers'), 'NX', 0, receiver_of(record))
end

local function drop_callback(receiver, id)
  redis.call('ZREM', key('due', 'callbacks', receiver), id)
  if not exists('due', 'callbacks', receiver) then redis.call('ZREM', key('receivers'), receiver) end
end
