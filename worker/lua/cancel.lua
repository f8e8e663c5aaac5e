local record = load_owned(args.kind, args.id)
if record then cancel[args.kind](record) end
