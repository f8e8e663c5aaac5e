-- Take due callbacks. Each stays listed, due again after `hold`, in case the sender dies.
local records = {}
for _, id in ipairs(redis.call('ZRANGE', key('callbacks'), '-inf', now, 'BYSCORE', 'LIMIT', 0, args.limit)) do
  redis.call('ZADD', key('callbacks'), now + args.hold, id)
  redis.call('HINCRBY', key(kind_of(id), id), 'callback_attempts', 1)
  records[#records + 1] = { kind_of(id), encode(load(kind_of(id), id)) }
end
return records
