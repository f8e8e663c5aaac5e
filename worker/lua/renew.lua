if not load_leased(args) then return 0 end
save('job', args.id, { progress = args.progress })
redis.call('ZADD', LEASES, now + args.lease_time, args.id)
return 1
