local record = load_owned(args.kind, args.id)
if not record then return 0 end
remove[args.kind](record)
return 1
