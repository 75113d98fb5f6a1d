#include "math/matrix.h"

#define NARROW_BITS 14

MM_OUT_OF_LINE int16_t mm_narrow(const int32_t *wide, int16_t *narrow, uint16_t count)
{
    uint32_t bits = 0;
    for (uint16_t i = 0; i < count; i++) {
        bits |= mm_abs32(wide[i]);
    }
    int16_t shift;
    mm_normalise(bits, &shift);
    shift = (int16_t)(shift - (NARROW_BITS - 1));
    for (uint16_t i = 0; i < count; i++) {
        narrow[i] = wide[i] == 0 ? 0 : (int16_t)mm_shift(wide[i], shift);
    }
    return shift;
}

MM_OUT_OF_LINE int32_t mm_cofactors(const int16_t matrix[MM_CELLS], int32_t cofactors[MM_CELLS])
{
    /* The cells below and to the right of each cell, wrapping round, which supplies the signs. */
    static const uint16_t below[MM_CELLS] = {3, 4, 5, 6, 7, 8, 0, 1, 2};
    static const uint16_t right[MM_CELLS] = {1, 2, 0, 4, 5, 3, 7, 8, 6};
    int32_t determinant = 0;
    for (uint16_t cell = 0; cell < MM_CELLS; cell++) {
        uint16_t corner = below[right[cell]];
        cofactors[cell] = mm_minus(mm_mul16(matrix[corner], matrix[below[right[corner]]]),
                                   mm_mul16(matrix[right[corner]], matrix[below[corner]]));
        if (cell < 3) {
            determinant =
                mm_plus(determinant, mm_mul32x16(cofactors[cell], matrix[cell], NARROW_BITS));
        }
    }
    return determinant;
}

/* Narrows a matrix. A 2 x 2 one gains the mean of its eigenvalues as a third. */
MM_OUT_OF_LINE static int16_t complete(const int32_t *matrix, uint16_t dims, int16_t *narrow)
{
    int32_t full[MM_CELLS] = {0};
    for (uint16_t cell = 0; cell < MM_CELLS; cell++) {
        if (dims == 3 || (cell != 2 && cell < 5)) {
            full[cell] = matrix[cell];
        }
    }
    int16_t shift = mm_narrow(full, narrow, MM_CELLS);
    if (dims == 2) {
        narrow[8] = (int16_t)((narrow[0] >> 1) + (narrow[4] >> 1));
    }
    return shift;
}

uint16_t mm_roundness(const int32_t matrix[MM_CELLS], uint16_t dims)
{
    static const int16_t third_q16 = 21845;
    int16_t narrow[MM_CELLS];
    int32_t cofactors[MM_CELLS];
    complete(matrix, dims, narrow);
    int32_t determinant = mm_cofactors(narrow, cofactors);
    int16_t mean = 0;
    for (uint16_t cell = 0; cell < MM_CELLS; cell += 4) {
        mean = (int16_t)(mean + mm_mul_q16(narrow[cell], third_q16));
    }
    int32_t cube = mm_mul32x16(mm_mul16(mean, mean), mean, NARROW_BITS);
    return (uint16_t)mm_clamp32(mm_div(determinant, cube, 15), 0, INT32_C(32768));
}

bool mm_solve(const int32_t matrix[MM_CELLS], const int32_t *vector, uint16_t dims, int16_t shift,
              int32_t *x)
{
    int16_t narrow[MM_CELLS];
    int32_t cofactors[MM_CELLS];
    shift = (int16_t)(shift - complete(matrix, dims, narrow));
    int32_t determinant = mm_cofactors(narrow, cofactors);
    if (determinant <= 0) {
        return false;
    }
    int16_t inverse_shift;
    int16_t inverse = mm_reciprocal((uint32_t)determinant, &inverse_shift);
    shift = (int16_t)(inverse_shift - shift - mm_narrow(vector, narrow, dims));
    for (uint16_t row = 0; row < dims; row++) {
        int32_t sum = 0;
        for (uint16_t k = 0; k < dims; k++) {
            sum = mm_plus(sum, mm_mul32x16(cofactors[3 * row + k], narrow[k], NARROW_BITS));
        }
        x[row] = mm_mul32x16(sum, inverse, shift);
    }
    return true;
}
