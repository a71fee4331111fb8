/* Makes the SG_IO calls that no ordinary tool makes, and prints how each one ends. */

#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <scsi/sg.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

enum { PAGE = 512, THREADS = 4, CALLS_EACH = 50 };

static unsigned char identify[16] = {0x85, 0x08, 0x0e, [6] = 1, [14] = 0xec};
static unsigned char data[2 * PAGE], sense[32], expected[PAGE];
static int drive;

static sg_io_hdr_t header(void *into) {
    return (sg_io_hdr_t){.interface_id = 'S', .dxfer_direction = SG_DXFER_FROM_DEV,
                         .cmd_len = sizeof identify, .cmdp = identify,
                         .dxfer_len = PAGE, .dxferp = into,
                         .mx_sb_len = sizeof sense, .sbp = sense, .timeout = 60000};
}

static void show(const char *name, int file, sg_io_hdr_t *call) {
    if (ioctl(file, SG_IO, call) != 0)
        printf("%s: %s\n", name, strerrorname_np(errno));
    else
        printf("%s: status %d, resid %d, sense %d\n", name, call->status, call->resid,
               call->sb_len_wr);
}

/* An IDENTIFY with one thing changed. */
#define TRY(name, ...)                 \
    do {                               \
        sg_io_hdr_t it = header(data); \
        __VA_ARGS__;                   \
        show(name, drive, &it);        \
    } while (0)

#define PIECES(...)                       \
    sg_iovec_t pieces[] = {__VA_ARGS__};  \
    it.dxferp = pieces;                   \
    it.iovec_count = sizeof pieces / sizeof *pieces

static void bad_calls(void) {
    long size = sysconf(_SC_PAGESIZE);
    char *last = mmap(0, 3 * size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    char *hole = last + size, *read_only = hole + size;
    *(sg_io_hdr_t *)read_only = header(data);
    mprotect(hole, size, PROT_NONE);
    mprotect(read_only, size, PROT_READ);

    show("no header", drive, 0);
    show("header at the edge", drive, (void *)(hole - 16));
    show("read-only header", drive, (void *)read_only);
    TRY("version 4", it.interface_id = 'Q');
    TRY("no direction", it.dxfer_direction = SG_DXFER_NONE);
    TRY("no cdb", it.cmdp = 0);
    TRY("empty cdb", it.cmd_len = 0);
    TRY("long cdb", it.cmd_len = 255);
    TRY("cut cdb", it.cmd_len = 12);
    TRY("no data", it.dxferp = 0);
    TRY("data at the top", it.dxferp = (void *)-16);
    TRY("data at the edge", it.dxferp = hole - 100);
    TRY("read-only data", it.dxferp = read_only);
    TRY("huge data", it.dxfer_len = UINT32_MAX);
    TRY("short data", it.dxfer_len = 511);
    TRY("wrong direction", it.dxfer_direction = SG_DXFER_TO_DEV);
    TRY("bad sense", it.sbp = (void *)hole);
    TRY("no pieces", it.dxferp = hole; it.iovec_count = 2);
    TRY("many pieces", it.iovec_count = UINT16_MAX);
    TRY("bad piece", PIECES({data, 256}, {hole, 256}));
    TRY("huge piece", PIECES({data, SIZE_MAX}, {data, 2}));
    TRY("short pieces", PIECES({data, 100}, {data, 100}));
}

static void *many_calls(void *wrong) {
    for (int call = 0; call < CALLS_EACH; call++) {
        unsigned char page[PAGE] = {0};
        sg_io_hdr_t it = header(page);
        *(int *)wrong += ioctl(drive, SG_IO, &it) != 0 || memcmp(page, expected, PAGE) != 0;
    }
    return 0;
}

static void good_calls(void) {
    TRY("plain", it.dxferp = expected);
    TRY("spare room", it.dxfer_len = sizeof data);
    memset(data, 0, sizeof data);
    TRY("pieces", PIECES({data + PAGE, 101}, {0, 0}, {data, PAGE}));
    printf("pieces differ: %d\n", memcmp(data + PAGE, expected, 101) != 0 ||
                                      memcmp(data, expected + 101, PAGE - 101) != 0 ||
                                      data[PAGE - 1] != 0);

    pthread_t threads[THREADS];
    int wrong[THREADS] = {0}, sum = 0;
    for (int at = 0; at < THREADS; at++) pthread_create(&threads[at], 0, many_calls, &wrong[at]);
    for (int at = 0; at < THREADS; at++) pthread_join(threads[at], 0), sum += wrong[at];
    printf("wrong in threads: %d\n", sum);

    identify[2] |= 0x20; /* CK_COND */
    TRY("little sense room", it.mx_sb_len = 5);
    printf("beyond it: %d\n", sense[7]);
    TRY("no sense room", it.sbp = 0);
}

static void other_files(void) {
    sg_io_hdr_t it = header(data);
    show("ordinary file", fileno(tmpfile()), &it);
    show("another file in memory", memfd_create("uahci", 0), &it);
    show("closed file", 999, &it);
}

int main(int count, char **words) {
    if (count != 3 || (drive = open(words[2], O_RDWR)) < 0) return 2;
    if (!strcmp(words[1], "bad")) bad_calls();
    if (!strcmp(words[1], "good")) good_calls();
    if (!strcmp(words[1], "other")) other_files();
    return 0;
}
