-- A worker that is told to stop returns its job, and the attempt does not count.
local job = load_leased(args)
if job then requeue(job, job.attempts - 1) end
