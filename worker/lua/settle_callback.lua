if not redis.call('ZSCORE', key('callbacks'), args.id) then return end
count('callbacks:' .. args.status)
if args.status == 'pending' then
  redis.call('ZADD', key('callbacks'), now + args.delay, args.id)
else
  redis.call('ZREM', key('callbacks'), args.id)
  save(kind_of(args.id), args.id, { callback_status = args.status })
end
