-- Returns { 'accepted', record } or a refusal.
require_staged(args.dataset)
local refusal = storage_refusal(size_of('dataset', args.dataset))
if refusal then return refusal end
adopt(args.dataset)
start_expiry('dataset', args.dataset)
return { 'accepted', encode(load('dataset', args.dataset.id)) }
