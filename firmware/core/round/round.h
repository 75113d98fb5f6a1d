/* The default schedule: every beacon measures its links and carries its sender's state.
 * docs/algorithms.md gives the equations. Qn means a count of 2^-n. */
#ifndef MM_ROUND_H
#define MM_ROUND_H

#include "math/align.h"
#include "round/hops_state.h"
#include "round/sum.h"
#include "schedule.h"

enum { MM_ROUND_IDLE, MM_ROUND_MDS, MM_ROUND_PLACE, MM_ROUND_UNFOLD, MM_ROUND_MLE };

/* What a node says of itself. */
#define MM_ROUND_ANCHOR 0x01U   /* its position is the one it was given */
#define MM_ROUND_HAS_ROW 0x02U  /* it takes part in doMDS */
#define MM_ROUND_PLACED 0x04U   /* it has a place on the map */
#define MM_ROUND_SETTLING 0x08U /* it is not to be relied on yet */
#define MM_ROUND_REMOTE 0x10U   /* much of the network is out of its range */
#define MM_ROUND_SPARSE 0x40U   /* so it is for many of its neighbours; a route follows the words */
/* In a table entry only: the row is the last one that the neighbour sent. */
#define MM_ROUND_KEPT_ROW 0x100U

/* Every word lies within this either way, so the sum or difference of two fits 16 bits. */
#define MM_ROUND_WORD_MAX 16383
/* So many terms of 2^22 fit 32 bits. */
#define MM_ROUND_TABLE_MAX 500

/* A node's state is an array of words, of which a beacon carries those that its stage needs.
 * Below, l is log2 of a link's smoothed squared length in `unit`, y is its RSSI less gains and
 * antenna patterns, and r is y less what the path loss predicts. */
enum {
    MM_ROUND_ROW = 0,      /* doMDS: U, 3 words, Q12; a column's mean square is 1 */
    MM_ROUND_POSITION = 3, /* 3 words, in `unit` */
    MM_ROUND_PRODUCT = 6,  /* doMDS: Y, 3 words, Q12 */
    MM_ROUND_LOSS = 9,     /* doMDS: the mean of the node's row of S; dB^2, Q2 */
    MM_ROUND_GAIN = 6,     /* doMLE: dB, Q9 */
    MM_ROUND_PATTERN = 7,  /* doMLE: weights of cos and sin of twice the bearing; dB, Q10 */
    MM_ROUND_STRAIN = 9,   /* doMLE: how far an anchor's shadow strays, Q10 */
    MM_ROUND_KEPT_WORDS = 10,
    MM_ROUND_SHADOW_WORDS = 6, /* from the position to the pattern */
    /* Neighbours keep only the average of the rest, which are means over the node's links. */
    MM_ROUND_MEAN_LOG = 10,      /* l, Q9 */
    MM_ROUND_MEAN_LEVEL = 11,    /* y; in doMDS, the strongest link instead; dBm, Q6 */
    MM_ROUND_LOG_VARIANCE = 12,  /* of l about the network's mean, Q9 */
    MM_ROUND_COVARIANCE = 13,    /* of l and y; dB, Q7 */
    MM_ROUND_VARIANCE = 14,      /* r^2; dB^2, Q6 */
    MM_ROUND_PATTERN_POWER = 15, /* the unshrunk pattern's, over what noise alone gives; Q10 */
    MM_ROUND_GAIN_POWER = 16,    /* the same for the gain, Q10 */
    MM_ROUND_WORDS = 17
};

typedef struct {
    uint16_t id;
    int16_t mean;    /* of the RSSI heard here; dBm, Q8, -127 to 0 */
    int16_t reverse; /* the same as the neighbour hears it; 0 until reported */
    uint16_t flags;
    uint8_t readings; /* in the mean, up to the window */
    uint8_t silence;  /* turns since the last one */
    int16_t words[MM_ROUND_KEPT_WORDS];
} mm_round_entry_t;

typedef struct {
    /* Sums of the words heard since the last turn, from the position on; positions unsigned. */
    int32_t totals[MM_ROUND_WORDS - MM_ROUND_POSITION];
    int16_t averages[MM_ROUND_WORDS - MM_ROUND_POSITION]; /* of the same, at the last turn */
    int16_t beacons;                                      /* in the totals, up to a word's range */
    int16_t expected;                                     /* the most lately */
    int16_t words[MM_ROUND_WORDS];
    int16_t shadow[MM_ROUND_SHADOW_WORDS]; /* an anchor's, as its links alone would have it */
    int16_t velocity[3];                   /* the last step, in `unit` */
    int16_t lambda[3];                     /* doMDS: the eigenvalues of M / (N delta), Q14 */
    int16_t heat;                          /* a latecomer's own, Q14; see mm_round_scratch_t */
    uint16_t error;                        /* as in mm_estimate_t */
    uint16_t stage;
    uint16_t flags;
    uint16_t suspicions; /* MM_SUSPECT_* */
    uint16_t turns;      /* taken with a neighbour in the table, up to 255 */
    int16_t overflow;    /* the nodes' spread over the anchors', with a memory; Q12 */
    uint16_t trial;      /* turns since an anchor let go, up to 255; 0 if it may do so */
    uint16_t cursor;     /* the entry whose link is reported next */
    mm_round_hops_t hops;
} mm_round_state_t;

/* The path loss and what follows from it, as one turn sees them. */
typedef struct {
    int16_t log;       /* a point of the line: l, Q10, 0 to 32 */
    int16_t level;     /* and y there; dBm, Q6, -127 to 0 */
    int16_t slope;     /* dB lost per unit of l, Q12; 0 while unknown */
    int16_t per_db;    /* 1 / slope, Q15 */
    int16_t deviation; /* of r; dB, Q8 */
    int16_t blur;      /* the relative error of a range, Q14, at most 1 */
    int16_t structure; /* how far a node's errors depend on the bearing, Q14, 0 to 1 */
    int16_t misfit;    /* how far this node's own r^2 exceeds the network's, Q14, 0 to 1 */
    int16_t enclosure; /* how far the anchors are seen to surround the nodes, Q14, 0 to 1 */
    int16_t scale;     /* a typical link's length, in `unit` */
    int16_t clip;      /* the most that r counts for; dB, Q8 */
    int16_t smoothing; /* h, in `unit`, at least 1 */
} mm_round_model_t;

#define MM_ROUND_SUMS 15

typedef struct mm_round_task mm_round_task_t;

/* One turn. */
typedef struct {
    const mm_settings_t *settings;
    mm_round_state_t *state;
    const mm_round_task_t *task;
    int32_t damping; /* added to the diagonal of the Hessian, Q18 */
    int32_t share;   /* 1 / the terms of a mean, Q22 */
    uint16_t dims;
    uint16_t next;     /* entry to visit */
    uint16_t route;    /* pieces of the work on routes that are done */
    uint16_t unranked; /* entries that a full table has yet to judge */
    uint16_t ranked;   /* those it has kept */
    uint16_t piece;    /* of the task's finish */
    uint16_t anchors;  /* of the links in doMLE, those to anchors that hold still */
    uint16_t links;    /* in the sums */
    int16_t heat;      /* falls from 1 to 0 as the map anneals, Q14 */

    int16_t most;                    /* the largest of something over the table */
    int16_t rounds_left;             /* with this one, up to a word's range */
    bool is_odd;                     /* the round's number is */
    bool is_shadow;                  /* an anchor moves its shadow */
    int16_t average[MM_ROUND_WORDS]; /* the state's, in the places of the words */
    union {
        struct {
            mm_round_sum_t sums[MM_ROUND_SUMS];
            mm_round_model_t model;
        } scan;
        mm_align_t align;
    } work;
} mm_round_scratch_t;

extern const mm_schedule_t mm_round_schedule;

#endif
