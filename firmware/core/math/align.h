/* Fits the transform that takes anchors' rows of a relative map to their true positions.
 *
 * Call begin(), add() for each anchor, step() until it returns false, then apply(). No call takes
 * over about 10,000 cycles on the WSN430. Rows and positions may each have any unit, but should be
 * spread over at least a few hundred of it, and a row's axes must share one scale. */
#ifndef MM_ALIGN_H
#define MM_ALIGN_H

#include "math/matrix.h"

/* A roundness (matrix.h) of 1/16: about eight times longer than wide. */
#define MM_ALIGN_ROUNDNESS 2048U
#define MM_ALIGN_NEVER_AFFINE UINT16_MAX
#define MM_ALIGN_GAIN_BITS 20

enum {
    MM_ALIGN_NONE,       /* fewer than dims + 1 anchors, or they span too few directions */
    MM_ALIGN_SIMILARITY, /* a turn or a reflection, one scale and a shift */
    MM_ALIGN_AFFINE
};

typedef struct {
    /* Sums over the anchors, divided by 2^halvings: row row', position row', position position'. */
    int32_t moments[3][MM_CELLS];
    int32_t centres[2][3];  /* of rows and of positions: sums at first, then means */
    int32_t gain[MM_CELLS]; /* position = centres[1] + gain (row - centres[0]); Q20 */
    uint16_t dims;
    uint16_t count; /* anchors added, at most 32767 */
    int16_t halvings;
    uint16_t least_roundness;
    uint16_t steps;
    uint16_t kind; /* MM_ALIGN_*, once step() has returned false */
} mm_align_t;

/* The fit is affine if there are more than dims + 1 anchors, and both their rows and their
 * positions reach `least_roundness`. An affine fit to fewer would magnify their noise. */
void mm_align_begin(mm_align_t *align, uint16_t dims, uint16_t least_roundness);

/* Each array has `dims` entries. */
void mm_align_add(mm_align_t *align, const int16_t *row, const int16_t *position);

/* True while work remains: at most 14 steps. */
bool mm_align_step(mm_align_t *align);

/* Needs a kind other than MM_ALIGN_NONE. The result saturates. */
void mm_align_apply(const mm_align_t *align, const int16_t *row, int16_t *position);

#endif
