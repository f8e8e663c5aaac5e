-- Give the workers the tenants' storage quotas. It writes only what has changed.
local stored = as_table(redis.call('HGETALL', key('quotas')))
for owner in pairs(stored) do
  if not args.quotas[owner] then redis.call('HDEL', key('quotas'), owner) end
end
for owner, quota in pairs(args.quotas) do
  if stored[owner] ~= quota then redis.call('HSET', key('quotas'), owner, quota) end
end
