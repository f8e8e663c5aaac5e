-- Returns whether there was anything to cancel.
local record = load_owned(args.kind, args.id)
if not record or record.finished_at then return false end
cancel[args.kind](record)
return true
