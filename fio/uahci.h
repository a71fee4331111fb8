/* Generated from src/ffi.rs by fio/header. */

#ifndef UAHCI_H
#define UAHCI_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct uahci_session;
struct uahci_job;

/**
 * What a command does.
 */
enum uahci_action {
  UAHCI_ACTION_READ,
  UAHCI_ACTION_WRITE,
  UAHCI_ACTION_TRIM,
  UAHCI_ACTION_FLUSH,
};

/**
 * A command. A flush has only its action, and a TRIM no data.
 */
struct uahci_request {
  enum uahci_action action;
  /**
   * In bytes.
   */
  uint64_t offset;
  /**
   * In bytes.
   */
  uint64_t len;
  /**
   * The start of the slot's buffer.
   */
  const void *data;
  bool fua;
  bool high_priority;
  /**
   * Whether a TRIM may run beside other commands, on a drive that can do that.
   */
  bool queue_trim;
};

/**
 * What a poll found.
 */
struct uahci_polled {
  /**
   * Whether a command has ended. If not, an error means that none ever will.
   */
  bool ended;
  /**
   * The slot of that command, which is free again.
   */
  uint32_t slot;
  /**
   * 0, or an `errno`.
   */
  int error;
};

/**
 * Makes a session, which opens each controller and drive once for all its jobs. It lasts as long
 * as the process, and any thread may use it.
 *
 * # Safety
 * `say` must take a line for the user, with no line break, on any thread and at any time.
 */
struct uahci_session *uahci_session_new(void (*say)(const char *line));

/**
 * Opens the drive that `target` names, for a job with so many `slots`. The job may change data
 * only if `destroy`, a list with commas, has the drive's serial number or `all`. Returns 0 and
 * sets `job`, or an `errno`. A job is for one thread at a time, and does not survive a fork.
 *
 * # Safety
 * `target` and `destroy` must be strings. No pointer may be null, here or below.
 */
int uahci_job_open(const struct uahci_session *session,
                   const char *target,
                   const char *destroy,
                   uint32_t slots,
                   struct uahci_job **job);

/**
 * The drive's capacity in bytes.
 */
uint64_t uahci_job_bytes(const struct uahci_job *job);

/**
 * Gives each slot `len` bytes that the controller can reach, in place of any that it had. Those
 * of slot N start at `*first + N * len`, and last until the job is closed. Returns 0 or an `errno`.
 */
int uahci_job_allocate(struct uahci_job *job, size_t len, void **first);

/**
 * Returns 0 if the job may send such a command, or an `errno`. `data` is not looked at.
 */
int uahci_job_check(struct uahci_job *job, const struct uahci_request *request);

/**
 * Puts a command in a free slot, whose buffer must then be left alone until it has ended.
 * Returns 0, or an `errno` if it was not accepted.
 */
int uahci_job_submit(struct uahci_job *job, uint32_t slot, const struct uahci_request *request);

/**
 * Sends the commands that were submitted. Returns 0 or an `errno`.
 */
int uahci_job_ring(struct uahci_job *job);

/**
 * Looks for one command that has ended, and never blocks. Time-outs and recovery happen in here.
 */
struct uahci_polled uahci_job_poll(struct uahci_job *job);

/**
 * Waits for the job's commands, flushes unless another job is running on the drive, and frees the
 * job. Returns 0, or an `errno` if what was written may not be on the medium.
 *
 * # Safety
 * `job` must have come from `uahci_job_open`, and must not be used again.
 */
int uahci_job_close(struct uahci_job *job);

#endif /* UAHCI_H */
