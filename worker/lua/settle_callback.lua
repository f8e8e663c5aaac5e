local record = load(kind_of(args.id), args.id)
if not (record and redis.call('ZSCORE', key('due', 'callbacks', receiver_of(record)), args.id)) then return end
count('callbacks:' .. args.status)
if args.status == 'pending' then return owe_callback(record, now + args.delay) end
drop_callback(receiver_of(record), args.id)
save(kind_of(args.id), args.id, { callback_status = args.status })
