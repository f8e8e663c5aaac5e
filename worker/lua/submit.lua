-- Store one job, or the next jobs of a batch: `position` were stored before, and there are `total`.
-- Until its last step a batch is a hidden draft, in no line, which expires if its writer dies. So it
-- is accepted whole or not at all. Returns { 'more' }, { 'accepted', record } or a refusal.
local DRAFT_MS = 60000
local owner, batch, left = args.owners[1], args.batch, args.total - args.position

local idempotency = args.idempotency and key('idempotency', owner, args.idempotency.key)
if idempotency and redis.call('EXISTS', idempotency) == 1 then return { 'repeat' } end
if args.position > 0 and not redis.call('ZSCORE', EXPIRY, batch.id) then
  return redis.error_reply('TRYAGAIN the first jobs of the batch are gone')
end
-- After a failover the new primary may lack a step.
if batch and redis.call('ZCARD', batch_index(owner, batch.id)) ~= args.position then
  return redis.error_reply('TRYAGAIN some jobs of the batch are gone')
end
local waiting = with_status(args.owners, 'queued')
if waiting + left > (args.quota.max_waiting_jobs or math.huge) then
  return { 'quota', 'max_waiting_jobs', waiting - args.position }
end
if redis.call('ZCARD', key('queued_at')) + left > args.max_waiting_jobs then return { 'queue_full' } end
for _, id in ipairs(args.uploaded) do
  if not load_owned('dataset', id) then return { 'unknown_dataset', id } end
end
local opens_batch = batch and args.position == 0
local bytes = opens_batch and size_of('batch', batch) or 0
for _, job in ipairs(args.jobs) do bytes = bytes + size_of('job', job) end
require_room(bytes)
for _, dataset in ipairs(args.inline) do
  require_staged(dataset)
  bytes = bytes + size_of('dataset', dataset)
end
local refusal = storage_refusal(bytes)
if refusal then return refusal end

for _, dataset in ipairs(args.inline) do
  dataset.hidden = 1
  adopt(dataset)
end
if opens_batch then
  batch.hidden, batch.request_id = 'draft', args.request_id
  batch.queued, batch.running, batch.succeeded, batch.failed, batch.cancelled = args.total, 0, 0, 0, 0
  create('batch', batch)
end
for offset, job in ipairs(args.jobs) do
  job.status, job.attempts, job.progress, job.request_id = 'queued', 0, 0, args.request_id
  if batch then job.batch_id, job.position = batch.id, args.position + offset - 1 end
  create('job', job)
  for _, index in ipairs(indexes_of(job)) do redis.call('ZADD', index, 0, job.id) end
  use_datasets(job, 1)
  note_unfinished(job)
  enqueue(job)
end
if #args.jobs < left then
  redis.call('ZADD', EXPIRY, now + DRAFT_MS, batch.id)
  return { 'more' }
end

local id = (batch or args.jobs[1]).id
if batch then
  redis.call('HDEL', key('batch', id), 'hidden')
  redis.call('ZREM', EXPIRY, id)
  redis.call('ZADD', kind_index(owner, 'batch'), 0, id)
  line_up(owner, id)
end
if idempotency then
  save(kind_of(id), id, { idempotency_key = args.idempotency.key })
  redis.call('HSET', idempotency, 'format', FORMAT, 'id', id, 'fingerprint', args.idempotency.fingerprint)
end
count('accepted', args.total)
return { 'accepted', encode(load(kind_of(id), id)) }
