/* Kernels are the inner loops. Each is written once and compiled for every instruction set. A job
 * keeps its own in its folder:
 *
 *     JOB_kernels.h                  declares a table of them, which is all that callers see
 *     JOB_simd.h                     writes them with simd.h, and defines the table
 *     JOB_baseline.c, JOB_avx2.c     compile that, through for_baseline.h and for_avx2.h */
#ifndef HLE_DISPATCH_H
#define HLE_DISPATCH_H

#include "runtime/library.h"

#define HLE_DECLARE_KERNELS(table) extern const table table##_baseline, table##_avx2, table##_avx512

/* The table for an instruction set. The wide one is for a job that has a JOB_avx512.c too. */
#if HLE_HAVE_AVX2
#define HLE_KERNELS(table, isa) ((isa) >= HLE_ISA_AVX2 ? &table##_avx2 : &table##_baseline)
#define HLE_WIDE_KERNELS(table, isa)                                                               \
    ((isa) == HLE_ISA_AVX512 ? &table##_avx512 : HLE_KERNELS(table, isa))
#else
#define HLE_KERNELS(table, isa) ((void)(isa), &table##_baseline)
#define HLE_WIDE_KERNELS HLE_KERNELS
#endif

#endif
