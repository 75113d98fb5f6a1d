#include "math/align.h"

enum { ROWS, POSITIONS };
enum { ROW_ROW, POSITION_ROW, POSITION_POSITION };

/* Steps 0 to 2 centre the moments, and steps 3 and 4 choose the kind of fit. */
#define JUDGING_STEP 3U
#define FITTING_STEP 5U
/* Each takes the square root of the condition number, and near the end doubles the exact bits. */
#define TURNING_STEPS 7U

/* The two factors of a moment. */
static uint16_t left_of(uint16_t moment)
{
    return moment != ROW_ROW;
}

static uint16_t right_of(uint16_t moment)
{
    return moment == POSITION_POSITION;
}

void mm_align_begin(mm_align_t *align, uint16_t dims, uint16_t least_roundness)
{
    *align = (mm_align_t){.dims = dims, .least_roundness = least_roundness};
}

MM_OUT_OF_LINE static void add_products(const mm_align_t *align, int32_t *sums, const int16_t *left,
                                        const int16_t *right)
{
    uint16_t half = (uint16_t)(1U << align->halvings) >> 1;
    for (uint16_t i = 0; i < align->dims; i++, sums += 3) {
        for (uint16_t k = 0; k < align->dims; k++) {
            sums[k] = mm_plus(sums[k], mm_mac16(half, left[i], right[k]) >> align->halvings);
        }
    }
}

void mm_align_add(mm_align_t *align, const int16_t *row, const int16_t *position)
{
    const int16_t *factors[2] = {row, position};
    uint16_t count = align->count++;
    bool halve = count != 0 && (count & (count - 1U)) == 0; /* so that no sum outgrows 2^30 */
    align->halvings = (int16_t)(align->halvings + halve);
    for (uint16_t k = 0; k < align->dims; k++) {
        align->centres[ROWS][k] = mm_plus(align->centres[ROWS][k], row[k]);
        align->centres[POSITIONS][k] = mm_plus(align->centres[POSITIONS][k], position[k]);
    }
    for (uint16_t moment = ROW_ROW; moment <= POSITION_POSITION; moment++) {
        int32_t *sums = align->moments[moment];
        for (uint16_t cell = 0; halve && cell < MM_CELLS; cell++) {
            sums[cell] >>= 1;
        }
        add_products(align, sums, factors[left_of(moment)], factors[right_of(moment)]);
    }
}

/* Turns a sum of products into a covariance, times (count / 2^halvings)^2. */
static void centre_moment(mm_align_t *align, uint16_t moment)
{
    const int32_t *left = align->centres[left_of(moment)];
    const int32_t *right = align->centres[right_of(moment)];
    for (uint16_t i = 0; i < align->dims; i++) {
        int32_t *sum = &align->moments[moment][3 * i];
        for (uint16_t k = 0; k < align->dims; k++, sum++) {
            *sum = mm_minus(mm_mul32x16(*sum, (int16_t)align->count, align->halvings),
                            mm_mul32(left[i], right[k], (int16_t)(2 * align->halvings)));
        }
    }
}

/* Falls back on a similarity if the points that `moment` describes are too few or too flat. */
static void judge_spread(mm_align_t *align, uint16_t moment)
{
    if (align->count == align->dims + 1U ||
        mm_roundness(align->moments[moment], align->dims) < align->least_roundness) {
        align->kind = MM_ALIGN_SIMILARITY;
    }
}

/* Half the Frobenius norm. */
MM_OUT_OF_LINE static int16_t half_norm(const int16_t matrix[MM_CELLS])
{
    int32_t sum = 0;
    for (uint16_t cell = 0; cell < MM_CELLS; cell++) {
        sum = mm_mac16(sum, matrix[cell], matrix[cell]);
    }
    return (int16_t)(mm_sqrt((uint32_t)sum) >> 1);
}

/* The nearest multiple of an orthogonal 2 x 2 matrix, which is a sum with its own cofactors. */
static void turn_in_plane(const int32_t from[MM_CELLS], int32_t gain[MM_CELLS])
{
    int16_t m[5];
    mm_narrow(from, m, 5);
    bool mirrored = mm_minus(mm_mul16(m[0], m[4]), mm_mul16(m[1], m[3])) < 0;
    gain[0] = mm_plus(m[0], mirrored ? -m[4] : m[4]);
    gain[1] = mm_plus(m[1], mirrored ? m[3] : -m[3]);
    gain[3] = mirrored ? gain[1] : mm_minus(0, gain[1]);
    gain[4] = mirrored ? mm_minus(0, gain[0]) : gain[0];
}

/* In 3-D that sum, taken at equal norms, is one step of Newton's iteration toward the same goal.
 * Cofactors stand in for the inverse transpose, so a rank of 2 will do. */
static void turn_in_space(const int32_t from[MM_CELLS], int32_t gain[MM_CELLS])
{
    int16_t matrix[MM_CELLS];
    int16_t inverse[MM_CELLS];
    mm_narrow(from, matrix, MM_CELLS);
    int16_t matrix_norm = half_norm(matrix);
    if (mm_cofactors(matrix, gain) < 0) {
        matrix_norm = (int16_t)-matrix_norm;
    }
    mm_narrow(gain, inverse, MM_CELLS);
    int16_t inverse_norm = half_norm(inverse);
    for (uint16_t cell = 0; cell < MM_CELLS; cell++) {
        gain[cell] = mm_mac16(mm_mul16(matrix[cell], inverse_norm), inverse[cell], matrix_norm);
    }
}

/* Gives the turn R its least-squares scale, trace(R' position_row) / trace(row_row). */
static bool scale_turn(mm_align_t *align)
{
    int16_t matrix[MM_CELLS];
    mm_narrow(align->gain, matrix, MM_CELLS);
    int32_t square = 0; /* of R's own scale, which is the length of any of its rows */
    int32_t spread = 0;
    int32_t match = 0;
    for (uint16_t cell = 0; cell < MM_CELLS; cell++) {
        match = mm_plus(match, mm_mul32x16(align->moments[POSITION_ROW][cell], matrix[cell], 17));
    }
    for (uint16_t k = 0; k < 3; k++) {
        square = mm_mac16(square, matrix[k], matrix[k]);
        spread = mm_plus(spread, mm_shift(align->moments[ROW_ROW][4 * k], 2));
    }
    /* The shifts above keep each sum in 32 bits; together they leave this quotient in Q32. */
    int32_t scale = mm_div(match, mm_mul32(spread, square, 30), 17);
    for (uint16_t cell = 0; cell < MM_CELLS; cell++) {
        align->gain[cell] = mm_mul32x16(scale, matrix[cell], 32 - MM_ALIGN_GAIN_BITS);
    }
    return scale > 0;
}

static void take_means(mm_align_t *align)
{
    for (uint16_t side = ROWS; side <= POSITIONS; side++) {
        for (uint16_t k = 0; k < align->dims; k++) {
            align->centres[side][k] = mm_div(align->centres[side][k], align->count, 0);
        }
    }
}

static uint16_t fitting_steps(const mm_align_t *align)
{
    return align->kind == MM_ALIGN_SIMILARITY && align->dims == 3 ? TURNING_STEPS + 1U
                                                                  : align->dims;
}

/* False if the fit has failed. */
static bool fit(mm_align_t *align, uint16_t step)
{
    if (align->kind == MM_ALIGN_AFFINE) {
        return mm_solve(align->moments[ROW_ROW], &align->moments[POSITION_ROW][3 * step],
                        align->dims, MM_ALIGN_GAIN_BITS, &align->gain[3 * step]);
    }
    if (step + 1U == fitting_steps(align)) {
        return scale_turn(align);
    }
    const int32_t *from = step == 0 ? align->moments[POSITION_ROW] : align->gain;
    (align->dims == 2 ? turn_in_plane : turn_in_space)(from, align->gain);
    return true;
}

bool mm_align_step(mm_align_t *align)
{
    uint16_t step = align->steps++;
    if (align->count <= align->dims) {
        return false;
    }
    if (step < JUDGING_STEP) {
        centre_moment(align, step);
        align->kind = MM_ALIGN_AFFINE;
    } else if (step < FITTING_STEP) {
        judge_spread(align, step == JUDGING_STEP ? ROW_ROW : POSITION_POSITION);
    } else if (step == FITTING_STEP + fitting_steps(align)) {
        take_means(align);
        return false;
    } else if (!fit(align, (uint16_t)(step - FITTING_STEP))) {
        align->kind = MM_ALIGN_NONE;
        return false;
    }
    return true;
}

void mm_align_apply(const mm_align_t *align, const int16_t *row, int16_t *position)
{
    for (uint16_t i = 0; i < align->dims; i++) {
        int32_t sum = align->centres[POSITIONS][i];
        for (uint16_t k = 0; k < align->dims; k++) {
            int32_t offset = mm_minus(row[k], align->centres[ROWS][k]);
            sum = mm_plus(sum, mm_mul32(align->gain[3 * i + k], offset, MM_ALIGN_GAIN_BITS));
        }
        position[i] = mm_sat16(sum);
    }
}
