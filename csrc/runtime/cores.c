/* A container sees every core of its host, but its control group may allow it the time of a few.
 * More threads than that use up the allowance early in each period, and then all of them wait. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include "runtime/cores.h"

#include <limits.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

#ifdef __linux__
#ifndef HLE_PROC_SELF /* a test has its own */
#define HLE_PROC_SELF "/proc/self"
#endif

enum { LINE = 4096, UNLIMITED = INT_MAX };

/* Word `index` of a file's first line, as a number; 0 if it is none, as "max" is. */
static int64_t number_in(const char *folder, const char *name, int index) {
    char path[2 * LINE + 32], line[64], *rest = line;
    FILE *file = fopen(strcat(strcpy(path, folder), name), "re");
    if (!file)
        return 0;
    int64_t number = 0;
    if (fgets(line, sizeof line, file))
        for (int word = 0; word <= index; word++)
            number = strtoll(rest, &rest, 10);
    fclose(file);
    return number;
}

static int64_t quota_of_group(const char *folder, bool unified) {
    int64_t time = number_in(folder, unified ? "/cpu.max" : "/cpu.cfs_quota_us", 0);
    int64_t period = number_in(folder, unified ? "/cpu.max" : "/cpu.cfs_period_us", unified);
    return time > 0 && period > 0 ? hle_ceil_div(time, period) : UNLIMITED;
}

static bool lists_cpu(char *names) {
    while (names)
        if (strcmp(strsep(&names, ","), "cpu") == 0)
            return true;
    return false;
}

/* This process's group, in version 2's unified hierarchy or in version 1's for the CPU. Lines are
 * "number:controllers:path", and the result lies in `line`. */
static const char *own_group(bool unified, char line[LINE]) {
    FILE *file = fopen(HLE_PROC_SELF "/cgroup", "re");
    const char *group = NULL;
    while (file && !group && fgets(line, LINE, file)) {
        char *rest = line;
        strsep(&rest, ":");
        char *controllers = strsep(&rest, ":");
        if (rest && (unified ? !*controllers : lists_cpu(controllers)))
            group = strsep(&rest, "\n");
    }
    if (file)
        fclose(file);
    return group ? group : "";
}

/* The next field of mountinfo, where a space or a backslash is written as \ooo. */
static char *next_field(char **rest) {
    char *field = *rest ? strsep(rest, " \n") : NULL;
    for (char *at = field; at && (at = strchr(at, '\\')) && strlen(at) > 3; at++) {
        *at = (char)((at[1] - '0') * 64 + (at[2] - '0') * 8 + (at[3] - '0'));
        memmove(at + 1, at + 4, strlen(at + 4) + 1);
    }
    return field;
}

/* The least quota from this process's group up to `top`, which is mounted at `point`. */
static int64_t quota_along(const char *top, const char *point, bool unified) {
    char line[LINE], folder[2 * LINE];
    const char *group = own_group(unified, line);
    const size_t hidden = strcmp(top, "/") == 0 ? 0 : strlen(top);
    const bool below = strncmp(group, top, hidden) == 0 && group[hidden] == '/';
    strcat(strcpy(folder, point), below ? group + hidden : "");
    int64_t quota = quota_of_group(folder, unified);
    for (char *slash; (slash = strrchr(folder + strlen(point), '/'));) {
        *slash = '\0';
        quota = hle_min(quota, quota_of_group(folder, unified));
    }
    return quota;
}

/* Lines are "number parent device top point options ... - type source options". */
static int read_quota(void) {
    FILE *file = fopen(HLE_PROC_SELF "/mountinfo", "re");
    int64_t quota = UNLIMITED;
    for (char line[LINE]; file && fgets(line, LINE, file);) {
        char *rest = line, *tail = strstr(line, " - cgroup"), *mount[5], *system[5];
        if (!tail)
            continue;
        *tail++ = '\0';
        for (int i = 0; i < 5; i++) {
            mount[i] = next_field(&rest);
            system[i] = next_field(&tail);
        }
        const bool unified = strcmp(system[1], "cgroup2") == 0;
        if (mount[4] && (unified || lists_cpu(system[3])))
            quota = hle_min(quota, quota_along(mount[3], mount[4], unified));
    }
    if (file)
        fclose(file);
    return (int)quota;
}

static int64_t allowed_cores(void) {
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof allowed, &allowed) == 0)
        return CPU_COUNT(&allowed);
    return hle_max(1, sysconf(_SC_NPROCESSORS_ONLN));
}

int64_t hle_available_cores(void) {
    static atomic_int cpu_quota; /* threads that race here store the same answer */
    if (!atomic_load_explicit(&cpu_quota, memory_order_relaxed))
        atomic_store_explicit(&cpu_quota, read_quota(), memory_order_relaxed);
    return hle_min(allowed_cores(), atomic_load_explicit(&cpu_quota, memory_order_relaxed));
}
#elif defined(_WIN32)
int64_t hle_available_cores(void) {
    return hle_max(1, pthread_num_processors_np()); /* those in the process's affinity mask */
}
#else
int64_t hle_available_cores(void) {
    return hle_max(1, sysconf(_SC_NPROCESSORS_ONLN));
}
#endif
