-- Start to remove a batch that was not accepted after all.
local batch = load('batch', args.id)
if batch and batch.hidden then remove.batch(batch) end
