/* 3 x 3 matrices, stored by rows. A 2 x 2 matrix is the top left corner of one. */
#ifndef MM_MATRIX_H
#define MM_MATRIX_H

#include "math/fixed.h"

#include <stdbool.h>

#define MM_CELLS 9

/* Scales `count` numbers by one power of two, so that the largest lies from 2^13 to 2^14.
 * Returns the shift: wide = narrow 2^shift. */
int16_t mm_narrow(const int32_t *wide, int16_t *narrow, uint16_t count);

/* The exact cofactors of a narrowed matrix. Returns its determinant / 2^14, within 3/2. */
int32_t mm_cofactors(const int16_t matrix[MM_CELLS], int32_t cofactors[MM_CELLS]);

/* The next two take a symmetric matrix with no negative eigenvalue, at any scale, and read only its
 * first `dims` rows and columns. */

/* The determinant over what it would be with equal eigenvalues, in Q15 and within 32. Of a
 * covariance, it is 32768 for points spread alike in all directions and 0 for flat ones. */
uint16_t mm_roundness(const int32_t matrix[MM_CELLS], uint16_t dims);

/* x = 2^shift matrix^-1 vector, for `dims` entries. The error is at most 2 plus |x| / 4096 times
 * the condition number. False, with x untouched, if the matrix is singular. */
bool mm_solve(const int32_t matrix[MM_CELLS], const int32_t *vector, uint16_t dims, int16_t shift,
              int32_t *x);

#endif
