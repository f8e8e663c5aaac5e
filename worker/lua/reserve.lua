-- Mark an idempotency key as being checked under `token`, for `hold` from now. A hold of 0 frees it.
-- Returns { 'earlier', id, fingerprint } if it has been used, { 'busy' } or { 'reserved' }.
local mark = key('checking', args.owners[1], args.key)
local is_ours = (redis.call('GET', mark) or args.token) == args.token
if is_ours then redis.call('UNLINK', mark) end
for _, owner in ipairs(args.owners) do
  local id, fingerprint = unpack(redis.call('HMGET', key('idempotency', owner, args.key), 'id', 'fingerprint'))
  if id then return { 'earlier', id, fingerprint } end
end
if not is_ours then return { 'busy' } end
if args.hold > 0 then redis.call('SET', mark, args.token, 'PX', args.hold) end
return { 'reserved' }
