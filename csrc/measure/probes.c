/* A look of bounded cost, in place of the whole Hessian.
 *
 * With a gradient, the scales come from a few Hessian products with irregular vectors, after
 * Bradley and Murray, "Matrix-free approximate equilibration" (2011). They show a variable that a
 * method has overlooked because of its units. Then a few steps of linear CG from an irregular
 * residual meet a direction that is soft or curves down, unless that is faint. */
#include "measure/routines.h"

/* Over n: products cancel by chance to about 1 / n, so a wider spread of bends is real. */
static const double MOST_SPREAD = 1e3;
static const double NEGATIVE = 1e-3; /* a stiffness that is clearly no error of differencing */
static const double SOLVED = 0.01;   /* of one entry's square: no direction has been left out */
static const double MARGIN = 10;     /* scales from a bound: room for any of the probes */
enum { MOST_BALANCINGS = 6 };        /* each at least halves the spread's orders of magnitude */

static bool rebalance(ncg_meter *m) {
    const ncg_bends bends = ncg_bends_here(m);
    double totals[NCG_SCALE_TOTALS];
    ncg_rebalance(ncg_scales_at(m), m->site.d, m->site.answer.g, m->site.unit * m->model.bend,
                  totals);
    ncg_reduce_totals(m, totals);
    const double largest = totals[NCG_LARGEST] * m->model.bend;
    const bool spread =
        totals[NCG_LARGEST] * totals[NCG_SMALLEST_INVERSE] > MOST_SPREAD * (double)m->site.size;
    m->model.unbalanced |= spread;
    return spread || largest > bends.most || largest < bends.least;
}

ncg_ask ncg_balance(ncg_meter *m, int *at) {
    const double bend = ncg_bends_here(m).best, guess = sqrt(bend * m->site.inverse_curvature);
    NCG_BEGIN
    m->model.bend = bend;
    ncg_guess_scales(ncg_scales_at(m), isfinite(guess) ? guess : 0, sqrt(m->site.noise->epsilon));
    m->tries = 0;
    do {
        ncg_scatter(ncg_scales_at(m), m->site.d, 1, 1, m->tries);
        NCG_AWAIT(1, ncg_evaluate(m, at + 1, NCG_ASK_GRADIENT, 1))
    } while (m->site.answer.g && rebalance(m) && ++m->tries < MOST_BALANCINGS);
    NCG_END;
}

/* The residual is in the scratch vector. False once it is solved. */
static bool next_conjugate_step(ncg_meter *m) {
    const double bend = m->site.unit * m->model.bend;
    double totals[NCG_SCALE_TOTALS];
    ncg_scaled_turn(ncg_scales_at(m), NULL, 0, 0, m->site.scratch, MARGIN, totals);
    ncg_reduce_totals(m, totals);
    const double square = totals[NCG_SUM] / bend / bend;
    ncg_scaled_turn(ncg_scales_at(m), m->site.d, m->tries > 0 ? square / m->residual_square : 0,
                    1 / bend, m->site.scratch, MARGIN, totals);
    m->residual_square = square;
    return square > SOLVED;
}

/* From the gradient along d. Returns d.Hd, in bends. */
static double read_product(ncg_meter *m) {
    const ncg_site *site = &m->site;
    double size[NCG_SCALE_TOTALS], product[NCG_SCALE_TOTALS];
    ncg_scaled_size(ncg_scales_at(m), site->d, size);
    ncg_sum_products(site->layout, site->d, site->answer.g, site->g, product);
    size[NCG_COUNT] = product[NCG_SUM];
    ncg_reduce_totals(m, size);
    const double curvature = size[NCG_COUNT] / m->step / site->unit / m->model.bend;
    m->model.softest = fmin(m->model.softest, curvature / size[NCG_SUM]);
    return curvature;
}

/* Sets `step`, and returns whether there is one. */
static bool place_product(ncg_meter *m) {
    m->step = ncg_product_step(m, m->site.d);
    return m->step > 0 && isfinite(m->step);
}

/* CG leaves out the variables at a bound, which can move only inwards. Those that no slope presses
 * there move together, and then only the ones whose slope has turned inwards. */
ncg_ask ncg_probe_curvature(ncg_meter *m, int *at) {
    const ncg_site *site = &m->site;
    NCG_BEGIN
    ncg_irregular_residual(ncg_scales_at(m), site->scratch, site->unit * m->model.bend);
    for (m->tries = 0; m->tries < m->wanted.probes && next_conjugate_step(m) && place_product(m);
         m->tries++) {
        NCG_AWAIT(1, ncg_evaluate(m, at + 1, NCG_ASK_GRADIENT, m->step))
        const double curvature = site->answer.g ? read_product(m) : NAN;
        if (!(curvature > 0)) {
            break;
        }
        ncg_add_change(site->layout, site->scratch, -m->residual_square / curvature / m->step,
                       site->answer.g, site->g);
    }
    for (m->tries = 0; site->layout.box.lower && m->tries < 2 && m->model.softest > -NEGATIVE;
         m->tries++) {
        ncg_aim_inwards(ncg_scales_at(m), site->d, MARGIN, m->tries > 0 ? site->answer.g : NULL);
        if (!place_product(m)) {
            break;
        }
        NCG_AWAIT(2, ncg_evaluate(m, at + 1, NCG_ASK_GRADIENT, m->step))
        if (!site->answer.g || isnan(read_product(m))) {
            break;
        }
    }
    if (m->model.softest < -NEGATIVE) {
        ncg_begin_line_along_d(m, false);
        NCG_AWAIT(3, ncg_climb_down(m, at + 1, m->step, NAN, NAN))
        NCG_AWAIT(4, ncg_follow_down(m, at + 1))
    }
    NCG_END;
}
