/* Every number that the detector was tuned by, with its reason. Currents are crests unless they
 * are called RMS. The classifier is trained through those marked (T): retrain after changing one.
 */
#ifndef HIFLOC_TUNING_H
#define HIFLOC_TUNING_H

#define ROOT_2 1.41421356f

/* ---- The pickup ---- */

#define DEFAULT_PICKUP_A (HIFLOC_DEFAULT_PICKUP_MA / 1000.0f) /* RMS; see hifloc_relay.h */
/* A lower crest means secondary values, whose amperes say nothing. */
#define LEAST_PRIMARY_V 700.0f
/* The pickup is then this share of the load: 3.5 A on a feeder of 230 A. */
#define SECONDARY_PICKUP_SHARE 0.015f

/* ---- Which cycles enter the history ---- */

/* In a sag or a swell every load's harmonics change. IEEE 1159 draws the line here too. */
#define USUAL_VOLTAGE_SHARE 0.1f
/* The usual voltage and load follow the real ones over about a second. */
#define USUAL_LEVEL_CYCLES 64
/* Protection ends a sag or a short circuit sooner than this. What lasts is the new usual. */
#define LONGEST_UPSET_CYCLES 120
/* One wild sample puts as much into orders 16 to 23 as into the fundamental. No real step has
 * over this share there. */
#define WILD_SHARE 0.4f
/* Times the usual movement of those orders, so that noise and erratic arcs are not wild. */
#define WILD_OVER_USUAL 4.0f
/* Of the pickup, and of the voltage: a smaller spike is lost in the mean of a few cycles. */
#define LEAST_WILD_CURRENT 0.05f
#define LEAST_WILD_VOLTAGE 0.002f
/* One sample lies in at most two cycles. More is a new load. */
#define MOST_WILD_CYCLES 2

/* ---- The site's noise (T) ---- */

/* Changes over so many cycles show flicker and load drift, as well as the converter's noise. */
#define NOISE_LAG_CYCLES 12
/* About 4 s: long enough to hold households switching, and short enough to follow the day. */
#define NOISE_MEMORY_CYCLES 256
/* Times the usual power, at which a change is cut off, so that one event does not set the figure.
 */
#define NOISE_CLIP 6.0f
/* Times the newest power. In the first cycles, a figure so much higher was a transient's. */
#define START_UP_TRANSIENT 30.0f
/* Of the pickup. No sensor is quieter, though another program's waveform may be. */
#define LEAST_NOISE_SHARE 0.002f
/* A higher weight is taken as 1. What it lacked would let in part of a large motor's start. */
#define THREE_WIRE_WEIGHT 0.7f
/* Half way: above it, the weighted current is nearer the residual than the phase's own. */
#define MOSTLY_RESIDUAL_WEIGHT 0.5f

/* ---- Looks (T) ---- */

/* Entries. A baseline needs two to show its own spread. The first of a change holds only part. */
#define FEWEST_BEFORE 2
#define FEWEST_AFTER 3
/* Of the pickup, in the fundamental of one entry. Harmonics can add the rest. */
#define GATE_SHARE 0.8f
/* Times the site's noise, in power. That noise is mostly drift, which no longer mean takes out. */
#define GATE_OVER_NOISE 5.0f
/* The same for looks of 2 s or more, over which load drifts further. No fault was under it. */
#define SLOW_GATE_OVER_NOISE 22.0f
/* An arc's fundamental is about so many times its third harmonic, and can be cancelled by a loss.
 */
#define GATE_THIRD_GAIN 4.0f
/* Levels up to this one (64 cycles) look at losses too. A slow loss is only load drift. */
#define LAST_SUDDEN_LEVEL 2
/* Harmonics count up to so many times in finding the onset, so that it is the arc's and not that
 * of a load many times its size. Their noise may count for this share of the change at most. */
#define ONSET_HARMONIC_GAIN 64.0f
#define ONSET_NOISE_SHARE 0.25f
/* Of the change, in one entry. A ramp across the whole window rises by six times this. */
#define STILL_RISING 0.02f
/* Of the change. An earlier entry that differs from the baseline by more is before another step. */
#define BASELINE_TOLERANCE 0.2f
/* Of the change. With less in the newest entry it has gone again, and is not asked about. */
#define GONE_SHARE 0.25f
/* Of the mean change. Weaker entries are the gaps between bursts, or the foot of a ramp. */
#define FULL_SHARE 0.75f
/* Of the voltage between phases. Two taps of a regulator move it less, and so does drift. */
#define SUPPLY_MOVE_SHARE 0.015f
/* Of the voltage: more than a feeder's whole load drops in any source that keeps it in limits. */
#define MOST_SOURCE_DROP 0.2f
/* An arc that burned at start-up is looked for so long; after that it would have had a baseline. */
#define START_UP_CYCLES 3600
/* Its phase's harmonics must move by this share of the pickup, and by so many times the quietest
 * phase's. Resonance can bring the healthy phases near the faulted one. */
#define START_UP_SCATTER 0.08f
#define START_UP_OVER_OTHERS 1.2f
/* An arc whose fundamental is hidden is guessed from these usual shares of it: its third and fifth
 * harmonics, and its scatter. With no baseline, its scatter alone is the guess. */
#define USUAL_DISTORTION 0.3f
#define MOST_SCATTER 0.35f
#define USUAL_SCATTER 0.125f

/* ---- The integrator ---- */

/* Each class's probability is multiplied by these, in the order of `hifloc_class`. Training is far
 * fuller of rectifiers and dimmers that look like arcs than a feeder is. Each arc's is as high as
 * measured loads and disturbances allow: loads come nearest to ground faults and to steady arcs,
 * and nearer still with a step. Tune them again after retraining. */
#define PRIORS_OF_ARCS 1.9f, 13.0f, 55.0f, 1.8f
#define PRIORS_OF_ARCS_WITH_STEPS 0.08f, 3.8f, 9.0f, 0.3f
#define PRIORS_OF_LOADS 1.0f, 0.012f, 0.4f, 7.4f
/* One look counts for no more than these log odds, so that a fast pickup takes two. */
#define MOST_LOG_ODDS 10.0f
/* Of each fast look in the average, which then settles within the default confirmation time. */
#define LOOK_WEIGHT 0.2f
/* Looks from this level on span 2 s or more, and each differs little from the last. They are not
 * averaged, since a conductor on the ground may show itself plainly in only one or two. */
#define FIRST_SLOW_LEVEL 3
/* Taken from a look's log odds for each level, up to that one. The longer the span, the more time
 * other load has to move by chance as a fault would. */
#define SPAN_HANDICAP 1.6f
/* Times the site's noise. Nearly all that healthy load does by chance to look like a fault is
 * smaller, so under it the odds are divided by the shortfall, raised to the second number. */
#define CLEAR_OF_NOISE 14.0f
#define NOISE_HANDICAP 2.2f
/* 33 to 1. Lower, and measured loads that are scaled up begin to alarm. */
#define PICKUP_LOG_ODDS 3.5f
/* 12 to 1: a pickup drops out under it, and a change that passes it is a near miss. */
#define DROPOUT_LOG_ODDS 2.5f
/* For each look that finds no change. A burst is then remembered for about a window's length. */
#define RUN_DOWN_LOG_ODDS 0.25f
/* After a look with such odds of a load, a slow level leaves out so many. It saves time only. */
#define RESTING_LOG_ODDS 8.0f
#define RESTING_LOOKS 3
/* A longer look describes a pickup only if it shows so many times as much of the fault. */
#define MORE_OF_FAULT 1.15f
/* Bursts that are nearer than this add up towards the confirmation time. */
#define LONGEST_GAP_S 2.0
/* An arc that alarms again so soon is held for longer each time, so that it stays one incident. */
#define RETURNS_WITHIN_S 60.0
#define HOLD_GROWTH 4.0
#define LONGEST_HOLD_S 60.0

/* ---- Near misses ---- */

/* Of the pickup. Lower, and every household's switching is asked about. An arc of the default
 * pickup is a near miss too, however high the pickup is set. */
#define NEAR_MISS_SHARE 0.6f
/* Only this level looks so far down. Drifting load would have the others ask far more often.
 */
#define NEAR_MISS_LEVEL LAST_SUDDEN_LEVEL
/* The classifier has seen no arc under a pickup, so it is told that one is so many times over. */
#define USUAL_OVER_PICKUP 2.0f
/* A near miss is told when it has been out so long, or has gone on so long that its capture could
 * lose its onset. */
#define NEAR_MISS_OUT_S 1.0
#define LONGEST_NEAR_MISS_S 10.0
/* What passed each threshold at some moment, and still did not alarm, came this near. */
#define MOST_NEAR_MISS_SHARE 0.99f
/* The meter holds its peak so long, since people and masters read it seldom. */
#define METER_HOLD_S 60.0

/* ---- While an alarm stands ---- */

/* Of the pickup. A conductor on the ground dips well under what it picked up at. */
#define DRAWING_SHARE 0.5f
/* Of the harmonics, or of the scatter, with which it picked up: the arc is still there. */
#define STILL_THERE 0.35f
/* The cosine between a remembered fault's harmonics and the change since before it. At 0.6, one
 * other state of a live feeder in twenty passes for the fault. */
#define SAME_SHAPE 0.85f
/* Times the site's noise. Two cycles in a row must pass it, which chance seldom does. */
#define OVER_NOISE 2.5f
/* The fault's own current does not move by over so many times the move of its harmonics, each per
 * unit of itself. A larger move is load. */
#define OWN_MOVE 4.0f
/* Of the fault: within a cycle or two, it may move by so much with no sign in its harmonics. */
#define LEAST_LOAD_STEP 0.1f
/* Of a move, in its second harmonic. A step part way through a cycle gives more. */
#define PARTIAL_CYCLE_SHARE 0.12f
/* Load drift is taken out every so many cycles, if it is under this share of the fault. */
#define DRIFT_CYCLES 32
#define DRIFT_SHARE 0.015f
/* What has been put down to load may be wrong by half, up to a quarter of the fault. */
#define TRACKING_ERROR 0.5f
#define MOST_TRACKING_ERROR 0.25f

/* ---- Evidence for the locator. train/simulate/site_noise.py trains it for these figures ---- */

#define BASELINE_CYCLES 30
/* Times the site's noise, in power. An earlier cycle that differs by more is before a step. */
#define SAME_LOAD_OVER_NOISE 12.0f
/* Of a site's wander, over twice the time. A random walk has 1.41, and measured households 1.3. */
#define WANDER_PER_DOUBLING 1.3f
/* Times the baseline's own noise: of a harmonic, and of the fundamental. Load that wanders flickers
 * too, so more than this was a transient that has died away, as after a simulator's start. */
#define MOST_WANDER 8.0f
#define MOST_DRIFT 60.0f
/* The share of that wander which shows as scatter within 16 cycles. */
#define WANDER_IN_A_BLOCK 0.35f
/* After the onset. An arc that comes in, and the feeder's ringing, would pass for its scatter. */
#define SETTLING_CYCLES 3
#define MOST_EVIDENCE_CYCLES 2048
/* Arcs on two phases that begin closer than this have no baseline of their own to be located by. */
#define SHARED_WITHIN_S 0.5

/* ---- Steps of load, and broken conductors ---- */

/* Cycles on either side of a step: so few that load drift hardly adds to it. */
#define STEP_EDGE_CYCLES 3
/* Of the step. A cycle that holds more has completed it; one further off its level is unsettled. */
#define STEP_COMPLETE 0.85f
#define STEP_UNSETTLED 0.3f
/* Of a step: lateral load has less third harmonic at the crest, and less scatter, than these. */
#define ARC_THIRD_SHARE 0.12f
#define ARC_SCATTER_SHARE 0.04f
/* A load that came on this lately may simply have gone off. */
#define UNDONE_WITHIN_S 10.0
/* A conductor takes up to 1.5 s to fall, and may bounce. */
#define LONGEST_FALL_S 2.5
/* Of a step's largest phase. A phase with more is in it too, as with loads between phases. */
#define TIED_SHARE 0.65f
/* A load that comes on is in phase or lags. A break loses load, or PV and load, and then leads. */
#define MOST_LAG_RAD 1.5f
#define MOST_LEAD_RAD 0.12f
/* An arc's own fundamental lags if it strikes late, and PV's answer can make it lead. Its size is
 * within these of the guess; a conductor on the ground has far fewer harmonics than is guessed. */
#define ARC_LAG_RAD 0.6f
#define ARC_LEAD_RAD 0.2f
#define LEAST_OF_GUESS 0.4f
#define MOST_OF_GUESS 2.2f
#define GROUND_OVER_GUESS 8.0f
/* A bank that switches, or a core that saturates, moves no real power. */
#define LEAST_POWER_FACTOR 0.25f
/* An open conductor is a loss of more than one load could draw: so many times the largest that
 * is known, or the largest transformer that is usual on one phase, or on secondary values the same
 * share of the load as that is on a feeder of 230 A. */
#define OVER_LARGEST_LOAD 1.3f
#define LARGEST_TRANSFORMER_VA 100e3f
#define SECONDARY_LOSS_SHARE 0.18f

/* ---- The earth-fault element ---- */

#define DEFAULT_EARTH_PICKUP_A (HIFLOC_DEFAULT_EARTH_PICKUP_MA / 1000.0f) /* RMS */
/* About a second: long enough to have little noise, and short enough to follow the load. */
#define EARTH_BASELINE_CYCLES 64
/* Cycles. The noise is taken for twice as much, in power, when only so many have shown it. */
#define EARTH_BASELINE_DOUBT 12.0f
/* Sigmas. Chance passes it less than once a year, and must then last the confirmation time. */
#define EARTH_OVER_NOISE 6.0f
/* A longer mean would not let a fault alarm within 2 s. */
#define MOST_AVERAGED_CYCLES 24
/* Of the threshold, and of the voltage: from here on the baseline is frozen. The second is what
 * 25 kilohm gives in the first cycle, on 20 kV with 200 A of charging current. */
#define EARTH_START_SHARE 0.6f
#define STARTING_NEUTRAL_PU 0.002f
/* A neutral that moves by this much is worth an event, whichever feeder moved it. */
#define DISPLACED_PU 0.03f
/* A neutral whose noise could reach this far was already ringing, and gives no baseline. */
#define RESTLESS_PU 0.1f
/* With 1.5 % of damping, which is little, the neutral rings down to a tenth in this time. */
#define RINGING_S 1.0
/* The poles of a switch close within one cycle, or across the end of one. */
#define SWITCHING_TRANSIENT_S 0.045
/* No healthy network stands with more: a coil is detuned to keep the neutral under 15 %. A
 * standing residual current says nothing, since real sensors leave up to a fifth of the load. */
#define MOST_STANDING_PU 0.2f
/* RMS, of one feeder: 130 km of cable at 20 kV. A solid earth's current looks like far more. */
#define MOST_CHARGING_A 400.0f
/* A healthy feeder's residual current lags the neutral's slope by its leakage, or by coils along
 * it. It leads only by the errors of the transformers: 2 degrees. */
#define MOST_LEAKAGE_RAD 0.8f
#define ANGLE_ERROR_RAD 0.035f
/* Of a move of the load: the most that three transformers of class 5P leave in their sum. */
#define CT_MISMATCH 0.04f
/* For a balanced move that share is measured. It changes with the current, by a little or by half
 * as much again; and clip-on sensors leave up to the last of these. */
#define LEAST_MISMATCH 0.003f
#define MISMATCH_MARGIN 1.5f
#define MOST_MISMATCH 0.25f
/* Of a balanced step that comes with the start. A section that is switched in brings its own
 * unbalance to earth. A step under the second, of the load, is only flicker. */
#define SWITCHED_UNBALANCE 0.2f
#define FLICKER_SHARE 0.015f
/* RMS, of that unbalance: 2 % of what 10 km of cable draws. */
#define MOST_SWITCHED_A 0.6f
/* Of the voltage, between phases. It is then a short circuit, a sag or a blown fuse. */
#define DISTURBED_SUPPLY_SHARE 0.1f
/* After a dead line is closed, its poles and its transformers settle for so long. */
#define CLOSING_CYCLES 6
/* A strike's pulse is so many times the usual RMS of the residual's harmonics. It is also more
 * than the fundamental, which leaks into them while the neutral rings. */
#define PULSE_OVER_HARMONICS 6.0f
/* Of a cycle's largest pulse. The ripple beside one pulse is under a quarter of it. */
#define SECOND_PULSE_SHARE 0.4f
/* With so many quiet cycles before it, a current is a new strike even if it has no pulse. */
#define QUIET_CYCLES 1.5
/* The correlation of the pulses with the neutral's slope, from which they tell the side. */
#define SURE_SIDE 0.5f
/* Thresholds in a cycle. A fault adds pi times its current to the charging current in each, so
 * this takes one of twice the threshold, which would have shown if it were on this feeder. */
#define SURE_GROWTH 6.3f
/* So many strikes, each within this of the last, alarm however brief they are. */
#define ALARMING_STRIKES 4
#define STRIKES_WITHIN_S 0.7
/* A fault that will not alarm is told when it has lasted so long. */
#define TOLD_AFTER_S 1.0
/* In power. The phase currents name the phase when they stand so far out of the load's own. */
#define PHASE_OVER_LOAD 5.0f
/* Of the load. Between phases it may drift so far while a fault is confirmed, however quiet it was.
 */
#define LOAD_DRIFT_SHARE 0.01f
/* The neutral lags a fault's current by up to 90 degrees, and less the lower its resistance. */
#define USUAL_NEUTRAL_LAG_RAD 0.55f
/* 43 degrees. A fault that goes out points 60 degrees from each of the other two phases. */
#define MOST_OFF_PHASE_RAD 0.75f

/* ---- Disturbances ---- */

/* Of the pickup. The stream flags a step of this size, and an episode opens at twice it. */
#define FLAGGED_SHARE 0.35f
/* Of the change: the cycles before it must be so calm, or it has no start to be measured from. */
#define CALM_SHARE 0.2f
/* Of quiet end an episode. A reclose or a bounce comes sooner; a motor may take far longer. */
#define SETTLED_CYCLES 12
#define RUN_UP_CYCLES 120
#define LONGEST_EPISODE_S 5.0
/* A motor draws a steady, heavy current, which lags so, until it nears its speed. */
#define LOCKED_ROTOR_RAD 1.1f
#define LOCKED_ROTOR_SPREAD_RAD 0.3f
/* Within IEEE 1159's tenth, since one cycle's mean blunts a brief sag. */
#define SAG_SHARE 0.08f
/* Just under one tap of 0.625 %. */
#define VOLTAGE_STEP_SHARE 0.005f
/* To be worth an event, a change is more than households make, and more than load drift. */
#define STANDS_OUT_LOAD_SHARE 0.05f
#define STANDS_OUT_OVER_NOISE 4.0f
/* A short circuit is so many times the load, unless the voltage sags too. A motor does neither. */
#define SHORT_OVER_LOAD 5.0f
/* Default pickups (490 A), which is a whole feeder's rating. A step so large need only double the
 * load: a fault through an ohm or two hardly sags a strong bus. */
#define NO_LOAD_PICKUPS 140.0f
/* An offset that decays faster has gone by the first whole cycle, so such a fit is of noise. */
#define LEAST_DECAY_RAD 0.3f
/* Its current grows by more than this. When fuses take the voltages, currents only seem to turn. */
#define SHORT_GROWTH 1.25f
/* And so many default pickups (140 A), so that an arc on an idle feeder is not one. */
#define SHORT_OVER_PICKUP 40.0f
/* Of the fundamental. More second harmonic is inrush; relays restrain on the same sign. */
#define INRUSH_SECOND 0.25f
/* After a short circuit, breakers drop load and step the supply's phase for so long. */
#define RECLOSING_S 5.0
/* The mean probability over an episode at which a miswired arc is told. */
#define MISWIRED_PROBABILITY 0.6f

#endif
