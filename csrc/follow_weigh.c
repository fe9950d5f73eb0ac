/* Weighs the classifier's verdicts on one suspect over time. */
#include "follow_internal.h"

enum { LOOK_EVERY_CYCLES = 3 };
static const double NEWEST_WEIGHT = 0.5; /* so that one lucky look among many is not enough */
/* Above this, one that does not alarm is reported as like an arc. */
static const double DOUBTFUL_LOG_ODDS = 0.0;
/* Times the feeder's before it: chance alone seldom gives a few cycles more. */
static const double OWN_SCATTER = 1.3;

/* About when the window's cycles burned. */
static double middle_s(const hifloc_arc *arc)
{
    return arc->last_burning_s -
           (double)arc->window_cycles / 2 * arc->burning_s / (double)arc->burning_cycles;
}

double hifloc_suspect_doubt_a(const hifloc_suspect *suspect)
{
    const hifloc_arc *arc = &suspect->arc;
    return hifloc_doubt_rms_a(suspect->wander, &arc->healthy, arc->phase, middle_s(arc));
}

/* Shape alone counts only while it is more than the feeder could have wandered into. */
static double counted_log_odds(const hifloc_suspect *suspect, const hifloc_modes *modes,
                               const hifloc_verdict *verdict)
{
    const hifloc_arc *arc = &suspect->arc;
    if (verdict->log_odds <= HIFLOC_HOPELESS_LOG_ODDS ||
        (verdict->is_erratic &&
         verdict->scatter_a > OWN_SCATTER * hifloc_aerial_step_a(&arc->healthy, arc->phase)))
        return verdict->log_odds;
    exact first_a = 0, third_a = 0;
    for (size_t n = 0; n < arc->window_cycles; n++) {
        first_a += phasor_at(modes[n].aerial[1], 0) / (float)arc->window_cycles;
        third_a += phasor_at(modes[n].aerial[3], 0) / (float)arc->window_cycles;
    }
    return hifloc_could_wander(suspect->wander, &arc->healthy, arc->phase, middle_s(arc),
                               size_of(first_a), size_of(third_a))
               ? HIFLOC_HOPELESS_LOG_ODDS
               : verdict->log_odds;
}

bool hifloc_looks_like_an_arc(const hifloc_suspect *suspect, const hifloc_modes *modes,
                              const hifloc_verdict *verdict)
{
    return counted_log_odds(suspect, modes, verdict) > DOUBTFUL_LOG_ODDS;
}

static double median_rms_a(const hifloc_modes *modes, size_t count)
{
    float squares[HIFLOC_WINDOW_CYCLES] = {0};
    for (size_t n = 0; n < count; n++)
        for (int h = 1; h < ORDERS; h++)
            squares[n] += squared(modes[n].aerial[h]) / 2;
    const double lower_a = sqrt(hifloc_select(squares, count, (count - 1) / 2));
    return (lower_a + sqrt(hifloc_select(squares, count, count / 2))) / 2;
}

static void acquit(hifloc_suspect *suspect)
{
    const hifloc_arc *arc = &suspect->arc;
    for (int k = 0; k < 2 * (ORDERS - 2); k++) {
        float sum = 0.0f;
        for (size_t back = arc->window_cycles; back; back--)
            sum += current_of(recent_of(arc, back), arc->phase)[4 + k];
        suspect->acquitted[k] = sum / (float)arc->window_cycles;
    }
}

bool hifloc_suspect_weigh(hifloc_suspect *suspect, const hifloc_modes *modes,
                          const hifloc_verdict *verdict, double least_log_odds, double pickup_a)
{
    const double newest = counted_log_odds(suspect, modes, verdict);
    const double earlier =
        suspect->looks ? fmax(suspect->log_odds, HIFLOC_HOPELESS_LOG_ODDS) : newest;
    suspect->log_odds = NEWEST_WEIGHT * newest + (1 - NEWEST_WEIGHT) * earlier;
    suspect->total_log_odds += newest;
    suspect->last_size_a = median_rms_a(modes, suspect->arc.window_cycles);
    if (!suspect->looks++)
        suspect->first_size_a = suspect->last_size_a;
    suspect->is_arc_like |= suspect->log_odds > DOUBTFUL_LOG_ODDS;
    suspect->is_resting = !hifloc_is_plausible(suspect);
    suspect->next_look =
        suspect->arc.burning_cycles + (suspect->is_resting ? LOOK_CYCLES : (int)LOOK_EVERY_CYCLES);
    if (suspect->is_resting)
        acquit(suspect);
    const bool is_ready = suspect->log_odds >= least_log_odds &&
                          suspect->last_size_a - hifloc_suspect_doubt_a(suspect) >= pickup_a;
    suspect->ready_looks += is_ready;
    return is_ready;
}
