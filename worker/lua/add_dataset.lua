if not is_staged(args.dataset) then return redis.error_reply('TRYAGAIN the staged table is gone') end
args.dataset.retention = args.retention
adopt(args.dataset)
start_expiry('dataset', args.dataset)
return encode(load('dataset', args.dataset.id))
