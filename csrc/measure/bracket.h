/* The step search: the width, along any line, over which f bends by a wanted amount. A bend is a
 * second difference; for a vector of residuals, its norm. bracket.c has the method. */
#pragma once

#include <stdbool.h>

/* The bend that measures best, and the range that will do. */
typedef struct {
    double least, best, most;
} ncg_bends;

typedef struct {
    double width; /* to try next */
    double too_narrow, too_wide;
    int tries;
    double effect; /* at the widest step that was too narrow */
} ncg_bracket;

/* What one width has shown. */
typedef struct {
    double width;  /* as it was taken, which a bound may have cut short */
    double bend;   /* its size; NaN if f was not finite */
    double noise;  /* of a bend */
    bool audible;  /* f has changed by more than its noise */
    double effect; /* by how much, on the side where that is less; infinite if it is not known */
} ncg_response;

/* No search takes more rounds: enough for ten orders of magnitude, at the slowest growth. */
enum { NCG_MOST_TRIES = 20 };

/* A change in f of so many noises is more than rounding. */
#define NCG_AUDIBLE 4

ncg_bracket ncg_bracket_from(double width);

/* Sets the next width and returns true, or returns false if the last is the best to be had. Steps
 * stay above `narrowest`. They pass `reach` only by degrees, and only while f responds more. */
bool ncg_try_again(ncg_bracket *bracket, ncg_response seen, ncg_bends wanted, double narrowest,
                   double reach);
