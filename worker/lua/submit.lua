-- Accept one job or a batch, whole or not at all. Every refusal comes before the first write.
-- Returns { 'accepted', record }, { 'repeat' }, { 'queue_full' } or { 'unknown_dataset', id }.
local idempotency = args.idempotency and key('idempotency', args.owner, args.idempotency.key)
if idempotency and redis.call('EXISTS', idempotency) == 1 then return { 'repeat' } end
if redis.call('ZCARD', key('queue')) + #args.jobs > args.max_waiting_jobs then return { 'queue_full' } end
for _, id in ipairs(args.uploaded) do
  if not load_owned('dataset', id) then return { 'unknown_dataset', id } end
end
for _, dataset in ipairs(args.inline) do
  if not is_staged(dataset) then return redis.error_reply('TRYAGAIN the staged table is gone') end
end
require_room(#ARGV[1] + 2000 * #args.jobs)

for _, dataset in ipairs(args.inline) do
  dataset.hidden = 1
  adopt(dataset)
end

local function stamp(record)
  record.format, record.owner, record.created_at = FORMAT, args.owner, now
  record.retention, record.request_id = args.retention, args.request_id
end

local head = args.batch or args.jobs[1]
if idempotency then
  head.idempotency_key = args.idempotency.key
  redis.call('HSET', idempotency, 'format', FORMAT, 'id', head.id, 'fingerprint', args.idempotency.fingerprint)
end
if args.batch then
  stamp(head)
  head.queued, head.running, head.succeeded, head.failed, head.cancelled = #args.jobs, 0, 0, 0, 0
  save('batch', head.id, head)
end

-- Fair queueing: a submission's first job goes just after the turn being served, and each
-- further job one round later. So batches take turns, and a single job goes ahead of them.
local turn = (redis.call('HGET', key('counters'), 'turn') or 0) + 1
for position, job in ipairs(args.jobs) do
  stamp(job)
  job.status, job.attempts, job.progress = 'queued', 0, 0
  if args.batch then job.batch_id, job.position = head.id, position - 1 end
  save('job', job.id, job)
  for _, index in ipairs(indexes_of(job)) do redis.call('ZADD', index, 0, job.id) end
  for _, id in ipairs({ job.dataset, job.actuals }) do redis.call('HINCRBY', key('dataset', id), 'users', 1) end
  enqueue(job.id, turn + 2 * (position - 1))
end
count('accepted', #args.jobs)
return { 'accepted', cjson.encode(head) }
