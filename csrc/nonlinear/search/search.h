/* Line searches, as state machines over scalars. Along the line, phi(step) = f(x + step d).
 *
 * The caller evaluates at search->step and hands the sample to ncg_search_judge until the verdict
 * is NCG_ACCEPT, which always means the latest sample, or NCG_GIVE_UP. NCG_ACCEPT_BEST asks for
 * the slope at an earlier sample, `best`, which is then shown again. */
#pragma once

#include "nonlinear/settings.h"

/* A slope this small, relative to the first, is as good as the line minimum. */
#define NCG_NEAR_MINIMUM 0.1

/* A line is a parabola if the trapezoid rule misses its fall by less than this share. */
#define NCG_PARABOLA_MISFIT 3e-4

/* A step is short if the fall that it promises is at most this many times the noise. */
#define NCG_SHORT_STEP 1e3

/* A search takes the noise to be this many times a change that it cannot explain. */
#define NCG_NOISE_MARGIN 4

typedef struct {
    double step;
    double value;  /* f itself, untouched */
    double change; /* phi(step) - phi(0); where `flat`, as the slopes estimate it */
    double slope;
    double chord;        /* the change that the origin's gradient predicts on a bent path */
    double next_descent; /* g.d / g.g for the PRP direction that would follow */
    bool has_slope;
    bool flat; /* the change is lost in the rounding of f */
} ncg_sample;

typedef enum { NCG_TRY_STEP, NCG_WANT_SLOPE, NCG_ACCEPT, NCG_ACCEPT_BEST, NCG_GIVE_UP } ncg_verdict;

/* What the caller knows of the line before the search. */
typedef struct {
    double slope, dd;
    double noise;             /* changes this small say nothing */
    double most_noise;        /* changes this small may turn out to be noise */
    double most_cancellation; /* the same, if f has lost digits since the start */
    double ceiling;           /* no accepted change exceeds this */
    double resolution;        /* steps closer than this may give the same x */
    double first_bound;       /* beyond this step the path is bent by a bound */
    double shortest, longest;
    double reach, farthest; /* `longest` grows from one to the other, as trials earn it */
    double slack;           /* a fall that is not worth creeping up to a wall for */
    double unit;            /* the factor that f has been scaled by */
    bool slope_is_free, slope_is_dear;
    bool guessed;      /* the first trial is a guess, not the method's own step */
    bool may_estimate; /* the result may be interpolated */
    bool was_parabola; /* the previous line was one */
    bool bold;         /* a trial that is too short is likely to be far too short */
    bool has_corner;   /* at `longest` every variable has met its bound, and that is worth a try */
} ncg_line;

typedef struct {
    ncg_line line;
    double step;
    double ratio; /* on acceptance: the step to take over the sample's; not 1 if interpolated */
    ncg_sample low, high; /* the best step known to be too short; one too long, if `bracketed` */
    ncg_sample lowest;
    ncg_sample best;           /* between `low` and `high`, where the slope is dear */
    double postponed;          /* the step to try next if the corner will not do; 0 elsewhere */
    double width, older_width; /* of the bracket, one and two trials ago */
    int trials, retreats, refinements;
    bool bracketed;
    bool accepting; /* the sample passes, provided that its gradient is finite */
    bool refined;   /* a step has been placed by interpolation */
    bool saw_minus_infinity;
} ncg_search;

/* May answer NCG_WANT_SLOPE, before it changes anything; it is then shown the sample again. */
typedef ncg_verdict ncg_search_rule(ncg_search *search, const ncg_sample *sample,
                                    const ncg_settings *settings);

typedef struct {
    const char *name, *summary;
    ncg_search_rule *judge;
    ncg_constant constants[NCG_MOST_CONSTANTS];
    double first_fraction; /* of a guessed step to start from; 0 means all of it */
    bool values_only;      /* wants no gradient until it accepts */
    bool backtracks;       /* retreats by `shrink` */
    bool relative_limits;  /* min_step and max_step are multiples of |g.d| / d.d */
    bool looks_ahead;      /* needs next_descent */
    bool accepts_collapse; /* a bracket that shrinks to rounding is success */
    bool accepts_anything;
    bool estimates; /* may accept a step that was not evaluated */
} ncg_search_row;

extern const ncg_search_row ncg_searches[];
extern const int ncg_search_count;

void ncg_search_begin(ncg_search *search, const ncg_line *line, double step);

/* Begins again from `step`, and goes no further than `longest`. */
void ncg_shorten_line(ncg_search *search, double longest, double step);

/* Puts the line's corner before the next trial. It is taken if it is good, and else ignored. */
void ncg_try_corner_first(ncg_search *search);

/* If the line is a parabola, its minimum over the sample's step: 1 if the two cannot be told apart,
 * and 0 if no estimate should be made there. */
double ncg_ratio_by_slopes(const ncg_search *search, const ncg_sample *sample);

ncg_verdict ncg_search_judge(ncg_search *search, ncg_sample *sample, const ncg_settings *settings);
