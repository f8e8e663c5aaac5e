local record = load_owned(args.kind, args.id)
if not record then return nil end
return { encode(record), redis.call('GET', key('result', args.id)) }
