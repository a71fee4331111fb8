/*
 * An external I/O engine for fio, on uahci's queues. fio/build compiles it.
 *
 * Each of fio's io_u is the slot of the same number, and its buffer is the slot's DMA memory.
 */

#include "fio.h"
#include "optgroup.h"
#include "verify.h"
#include "engines/cmdprio.h"

#include "uahci.h"

struct options {
	void *pad; /* fio keeps the job here */
	char *target;
	char *destroy;
	unsigned int fua[2];
	unsigned int queued_trim;
	struct cmdprio_options cmdprio;
};

#define OPTION(name_, type_, member, help_) \
	.name = name_, .lname = name_, .type = type_, .off1 = offsetof(struct options, member), \
	.help = help_, .category = FIO_OPT_C_ENGINE, .group = FIO_OPT_G_INVALID

static struct fio_option options[] = {
	{ OPTION("uahci_target", FIO_OPT_STR_STORE, target,
		 "The drive: 0000:03:00.0/2, sim:ssd or sim0/2") },
	{ OPTION("uahci_destroy", FIO_OPT_STR_STORE, destroy,
		 "Serial numbers of the drives whose data may be destroyed, or all") },
	{ OPTION("uahci_queued_trim", FIO_OPT_BOOL, queued_trim,
		 "Queue TRIM commands, on a drive that can"), .def = "1" },
	{ OPTION("readfua", FIO_OPT_BOOL, fua[DDIR_READ], "Force unit access on reads") },
	{ OPTION("writefua", FIO_OPT_BOOL, fua[DDIR_WRITE], "Force unit access on writes") },
	{ OPTION("cmdprio_percentage", FIO_OPT_INT, cmdprio.percentage[DDIR_READ],
		 "The share of reads and writes with high NCQ priority"),
	  .off2 = offsetof(struct options, cmdprio.percentage[DDIR_WRITE]), .maxval = 100 },
	{ OPTION("cmdprio_bssplit", FIO_OPT_STR_STORE, cmdprio.bssplit_str,
		 "The same for each block size") },
	{ .name = NULL },
};

struct engine {
	struct uahci_job *job;
	struct cmdprio cmdprio;
	unsigned int in_flight;
	/* Submitted and not yet rung, and those that the last getevents found. */
	unsigned int staged_count;
	struct io_u **staged, **events;
};

/* Only fio's main thread makes it, in setup. */
static struct uahci_session *session;

static void say(const char *line)
{
	log_err("uahci: %s\n", line);
}

static int fail(struct thread_data *td, int error)
{
	if (error)
		td_verror(td, error, "uahci");
	return error;
}

static int refuse(struct thread_data *td, const char *reason)
{
	log_err("uahci: %s: %s\n", td->o.name, reason);
	return fail(td, EINVAL);
}

static struct uahci_request request_for(struct thread_data *td, enum fio_ddir ddir)
{
	const struct options *o = td->eo;

	switch (ddir) {
	case DDIR_READ:
		return (struct uahci_request){ .action = UAHCI_ACTION_READ, .fua = o->fua[ddir] };
	case DDIR_WRITE:
		return (struct uahci_request){ .action = UAHCI_ACTION_WRITE,
					       .fua = o->fua[ddir] || td->o.sync_io };
	case DDIR_TRIM:
		/* These jobs count on a TRIM ending before the next command for its block. */
		return (struct uahci_request){ .action = UAHCI_ACTION_TRIM,
					       .queue_trim = o->queued_trim && !td_trimwrite(td) &&
							     td->o.verify == VERIFY_NONE };
	default:
		return (struct uahci_request){ .action = UAHCI_ACTION_FLUSH };
	}
}

/* Refuses a job before it begins, where its options show that a command would be refused. */
static int check_job(struct thread_data *td, struct uahci_job *job)
{
	const bool used[DDIR_RWDIR_CNT] = {
		[DDIR_READ] = td_read(td),
		[DDIR_WRITE] = td_write(td) && !td->o.verify_only,
		[DDIR_TRIM] = td_trim(td) || td->o.trim_percentage,
	};

	for (int ddir = 0; ddir < DDIR_RWDIR_CNT; ddir++) {
		struct uahci_request smallest = request_for(td, ddir), largest = smallest;
		int error;

		if (!used[ddir] || td->o.read_iolog_file)
			continue;
		smallest.len = td->o.min_bs[ddir];
		largest.len = td->o.max_bs[ddir];
		if ((error = uahci_job_check(job, &smallest)) || (error = uahci_job_check(job, &largest)))
			return error;
	}
	return 0;
}

static void cleanup(struct thread_data *td)
{
	struct engine *engine = td->io_ops_data;

	if (!engine)
		return;
	if (engine->job)
		fail(td, uahci_job_close(engine->job));
	fio_cmdprio_cleanup(&engine->cmdprio);
	free(engine->staged);
	free(engine->events);
	free(engine);
	td->io_ops_data = NULL;
}

/*
 * fio sets up every job before it starts any. So a controller stays open, and is not reset, from
 * one job to the next.
 */
static int setup(struct thread_data *td)
{
	const struct options *o;
	struct engine *engine;
	int error;

	/* fio's structures change between versions, and its own check often lets that pass. */
	if (strcmp(fio_version_string, BUILT_FOR)) {
		log_err("uahci: the engine is for %s, and this is %s; run fio/build again\n",
			BUILT_FOR, fio_version_string);
		return 1;
	}
	o = td->eo;
	if (!o->target)
		return refuse(td, "uahci_target must name a drive, after the ioengine option");
	if (td->files_index > 1)
		return refuse(td, "a job takes one drive, so it cannot have several files");
	if (td->o.mem_align)
		return refuse(td, "iomem_align cannot move the engine's buffers");

	/* A controller cannot be shared with a forked process. */
	td->o.use_thread = 1;
	/* For fsync_on_close, fio would call fsync() itself. */
	td->o.end_fsync |= td->o.fsync_on_close;
	td->o.fsync_on_close = 0;

	if (!session)
		session = uahci_session_new(say);
	td->io_ops_data = engine = calloc(1, sizeof(*engine));
	if (!engine)
		return fail(td, ENOMEM);
	engine->staged = calloc(td->o.iodepth, sizeof(*engine->staged));
	engine->events = calloc(td->o.iodepth, sizeof(*engine->events));
	error = engine->staged && engine->events ? 0 : ENOMEM;
	if (!error)
		error = uahci_job_open(session, o->target, o->destroy ?: "", td->o.iodepth,
				       &engine->job);
	if (!error)
		error = check_job(td, engine->job);
	if (fail(td, error)) {
		cleanup(td);
		return error;
	}
	if (td->files_index) {
		td->files[0]->filetype = FIO_TYPE_BLOCK;
		td->files[0]->real_file_size = uahci_job_bytes(engine->job);
		fio_file_set_size_known(td->files[0]);
	}
	return 0;
}

static int init(struct thread_data *td)
{
	struct engine *engine = td->io_ops_data;
	struct options *o = td->eo;

	if (!engine)
		return refuse(td, "create_serialize=0 would open the controller too late");
	if (td->files_index > 1)
		return refuse(td, "a job takes one drive, and its I/O log has several files");
	return fio_cmdprio_init(td, &engine->cmdprio, &o->cmdprio) ? fail(td, EINVAL) : 0;
}

static int iomem_alloc(struct thread_data *td, size_t total)
{
	struct engine *engine = td->io_ops_data;
	void *first = NULL;
	int error = uahci_job_allocate(engine->job, td_max_bs(td), &first);

	td->orig_buffer = first;
	return fail(td, error);
}

/* fio goes on after an allocation has failed, to fill buffers that are not there. */
static int post_init(struct thread_data *td)
{
	return td->error;
}

/* The buffers go with the job. */
static void iomem_free(struct thread_data *td)
{
}

/* The file's name is only a label: nothing of that name is opened or removed. */
static int no_file(struct thread_data *td, struct fio_file *file)
{
	return 0;
}

static enum fio_q_status queue(struct thread_data *td, struct io_u *io_u)
{
	struct engine *engine = td->io_ops_data;
	struct uahci_request request = request_for(td, io_u->ddir);

	fio_ro_check(td, io_u);
	if (io_u->ddir == DDIR_READ || io_u->ddir == DDIR_WRITE) {
		/* A read for verification still has the priority of the io_u's last command. */
		io_u->ioprio = td->ioprio;
		io_u->clat_prio_index = 0;
		if (engine->cmdprio.mode != CMDPRIO_MODE_NONE)
			fio_cmdprio_set_ioprio(td, &engine->cmdprio, io_u);
		request.high_priority = ioprio_value_is_class_rt(io_u->ioprio);
	}
	request.offset = io_u->offset;
	request.len = io_u->xfer_buflen;
	request.data = io_u->xfer_buf;

	if (ddir_rw(io_u->ddir) || ddir_sync(io_u->ddir))
		io_u->error = uahci_job_submit(engine->job, io_u->index, &request);
	else
		io_u->error = EINVAL;
	if (io_u->error)
		return FIO_Q_COMPLETED;
	engine->staged[engine->staged_count++] = io_u;
	return FIO_Q_QUEUED;
}

static int commit(struct thread_data *td)
{
	struct engine *engine = td->io_ops_data;
	unsigned int count = engine->staged_count;

	if (!count)
		return 0;
	/* Before the doorbell, so that a completion latency is never less than the drive's. */
	if (fio_fill_issue_time(td)) {
		fio_gettime(&td->last_issue, NULL);
		for (unsigned int i = 0; i < count; i++) {
			engine->staged[i]->issue_time = td->last_issue;
			io_u_queued(td, engine->staged[i]);
		}
	}
	io_u_mark_submit(td, count);
	engine->in_flight += count;
	engine->staged_count = 0;
	return -uahci_job_ring(engine->job);
}

static int getevents(struct thread_data *td, unsigned int min, unsigned int max,
		     const struct timespec *timeout)
{
	struct engine *engine = td->io_ops_data;
	uint64_t patience = timeout ? timeout->tv_sec * 1000000ULL + timeout->tv_nsec / 1000 : 0;
	struct timespec start;
	unsigned int count = 0;

	if (min && timeout)
		fio_gettime(&start, NULL);
	while (count < max && engine->in_flight) {
		struct uahci_polled polled = uahci_job_poll(engine->job);
		struct io_u *io_u;

		if (!polled.ended) {
			if (polled.error)
				return -fail(td, polled.error);
			if (count >= min || (timeout && utime_since_now(&start) >= patience))
				break;
			continue;
		}
		io_u = td->io_u_all.io_us[polled.slot];
		io_u->error = polled.error;
		/* fio does not look at the error of a flush that was queued. */
		if (ddir_sync(io_u->ddir))
			fail(td, polled.error);
		engine->events[count++] = io_u;
		engine->in_flight--;
	}
	return count;
}

static struct io_u *event(struct thread_data *td, int index)
{
	struct engine *engine = td->io_ops_data;

	return engine->events[index];
}

struct ioengine_ops ioengine = {
	.name = "uahci",
	.version = FIO_IOOPS_VERSION,
	.flags = FIO_DISKLESSIO | FIO_NODISKUTIL | FIO_NOEXTEND | FIO_RAWIO | FIO_NO_OFFLOAD |
		 FIO_ASYNCIO_SETS_ISSUE_TIME,
	.setup = setup,
	.init = init,
	.post_init = post_init,
	.cleanup = cleanup,
	.iomem_alloc = iomem_alloc,
	.iomem_free = iomem_free,
	.open_file = no_file,
	.close_file = no_file,
	.unlink_file = no_file,
	.invalidate = no_file,
	.queue = queue,
	.commit = commit,
	.getevents = getevents,
	.event = event,
	.options = options,
	.option_struct_size = sizeof(struct options),
};
