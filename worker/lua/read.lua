local record = load_owned(args.kind, args.id)
if not record then return nil end
return { encode(record), args.with_result and result_of(record) or false }
