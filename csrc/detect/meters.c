/* The site's noise, how near the detector is to an alarm, and how long it has watched. */
#include "detect/relay.h"

static float present_share(const hifloc_relay *relay)
{
    hifloc_meters meters = {0};
    if (relay->settings.earthing != HIFLOC_MULTI_GROUNDED)
        hifloc_earth_meters(&relay->earth, &relay->settings, &meters);
    float share = at_least(meters.share_of_threshold, has_alarm(relay));
    for (int phase = 0; phase < 3; phase++)
        share = at_least(hifloc_arc_log_odds(relay->arcs + phase) / PICKUP_LOG_ODDS, share);
    return share;
}

void hifloc_meters_follow(hifloc_relay *relay)
{
    const float share = present_share(relay);
    relay->watched_s += can_see(relay) ? newest_cycle(relay)->period_s : 0;
    if (share >= relay->peak_share || time_of(relay) > relay->peak_s + METER_HOLD_S) {
        relay->peak_share = share;
        relay->peak_s = time_of(relay);
    }
}

void hifloc_relay_meters(const hifloc_relay *relay, hifloc_meters *meters)
{
    *meters = (hifloc_meters){0};
    if (relay->settings.earthing != HIFLOC_MULTI_GROUNDED) {
        hifloc_earth_meters(&relay->earth, &relay->settings, meters);
    } else if (relay->history.cycles) {
        const site_noise *noise = &aged(&relay->history, 0, 0)->noise;
        const float noise_a = sqrtf(weighted_noise(noise, 0, weight_of(noise, 0))) / ROOT_2;
        const float pickup_a = relay->admission.pickup_a / ROOT_2;
        meters->noise_a = noise_a;
        meters->least_fault_a = at_least(sqrtf(GATE_OVER_NOISE) * noise_a, pickup_a);
        meters->clear_of_noise_a = at_least(CLEAR_OF_NOISE * noise_a, pickup_a);
    }
    meters->share_of_threshold = relay->peak_share;
}
