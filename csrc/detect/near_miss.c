#include "detect/near_miss.h"

static void begin(near_miss_element *near, const integrator *mean, const look *look, double time_s)
{
    near->is_following = true;
    near->found = (hifloc_near_miss){.phase = look->phase,
                                     .onset_s = look->onset_s,
                                     .burning_s = burned_s(look, time_s),
                                     .lowest_pu = 1};
    for (int k = 0; k < 3; k++)
        near->found.lowest_pu =
            at_most(magnitude(look->after.waves[k][1]) / magnitude(look->before.waves[k][1]),
                    near->found.lowest_pu);
    hifloc_begin_burning(mean, look, &near->burning);
    near->last_burning_s = time_s;
    near->out_s = 0;
}

void hifloc_near_miss_weigh(near_miss_element *near, const arc_element *arc, const look *look,
                            const float *trained, float least_a, double time_s)
{
    integrator *mean = &near->integrators[look->phase][look->level];
    if (look->onset_s < near->since_s) {
        hifloc_run_down(mean);
        return;
    }
    hifloc_integrate(mean, look, trained, least_a);
    if (!mean->saw_arc)
        return;
    const float own_odds = arc->integrators[look->level].log_odds;
    const float size_a = hifloc_hides_fundamental(mean, look) ? look->guess_a : look->size_a;
    const bool is_followed = near->is_following && near->found.phase == look->phase;
    if (!is_followed) {
        /* What is both under the pickup and unclear is no near miss. */
        const bool is_near = own_odds > DROPOUT_LOG_ODDS || mean->log_odds >= PICKUP_LOG_ODDS;
        if (!is_near || (near->is_following && size_a / ROOT_2 <= near->found.current_a))
            return;
        begin(near, mean, look, time_s);
    }
    /* The look that is surest of the arc measures it best. */
    const float log_odds = at_least(mean->log_odds, own_odds);
    if (log_odds >= near->found.log_odds) {
        near->found.log_odds = log_odds;
        near->found.current_a = size_a / ROOT_2;
    }
}

void hifloc_near_miss_follow(near_miss_element *near, const arc_element arcs[3],
                             const history *history, float least_a)
{
    if (!near->is_following)
        return;
    const entry *cycle = aged(history, 0, 0);
    const double period_s = cycle->end_s - cycle->start_s;
    const arc_element *arc = arcs + near->found.phase;
    /* Load soon drifts by more than `least_a`, and would make a brief arc seem to burn on. */
    const float size_a = ROOT_2 * near->found.current_a;
    hifloc_burning_follow(&near->burning, history, at_least(DRAWING_SHARE * size_a, least_a));
    near->out_s = near->burning.is_burning ? 0 : near->out_s + period_s;
    if (near->burning.is_burning) {
        near->found.burning_s += period_s;
        near->last_burning_s = cycle->end_s;
    }
    /* The arc element's own count is the one that fell short. */
    if (arc->state == PICKED_UP && arc->out_s > 0)
        near->found.burning_s = arc->incident.burning_s;
}

bool hifloc_near_miss_is_over(const near_miss_element *near, const arc_element arcs[3],
                              double time_s)
{
    for (int phase = 0; phase < 3; phase++)
        if (arcs[phase].state != IDLE)
            return false;
    return near->is_following &&
           (near->out_s > NEAR_MISS_OUT_S || time_s > near->found.onset_s + LONGEST_NEAR_MISS_S) &&
           hifloc_arc_log_odds(arcs + near->found.phase) <= DROPOUT_LOG_ODDS;
}

void hifloc_near_miss_end(near_miss_element *near, float pickup_a, double confirm_s)
{
    hifloc_near_miss *found = &near->found;
    const float shares[] = {[HIFLOC_UNCLEAR] = found->log_odds / PICKUP_LOG_ODDS,
                            [HIFLOC_TOO_BRIEF] = (float)(found->burning_s / confirm_s),
                            [HIFLOC_UNDER_PICKUP] = ROOT_2 * found->current_a / pickup_a};
    /* An arc that is brief or small has low odds for that very reason. */
    const hifloc_shortfall least = shares[HIFLOC_TOO_BRIEF] < shares[HIFLOC_UNDER_PICKUP]
                                       ? HIFLOC_TOO_BRIEF
                                       : HIFLOC_UNDER_PICKUP;
    found->reason = shares[least] < 1 ? least : HIFLOC_UNCLEAR;
    found->share_of_threshold = at_most(shares[found->reason], MOST_NEAR_MISS_SHARE);
    found->is_burning = near->burning.is_burning;
    hifloc_near_miss_forget(near, near->last_burning_s);
}

void hifloc_near_miss_forget(near_miss_element *near, double time_s)
{
    near->is_following = false;
    near->since_s = time_s;
    memset(near->integrators, 0, sizeof near->integrators);
}
