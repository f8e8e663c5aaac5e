redis.call('ZADD', key('workers'), now + args.lease_time, args.name)
