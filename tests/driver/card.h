/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A KMS driver with no hardware, for testing display backends: many connectors, bridge chains,
 * hub ports that come and go, and faults on demand. control.c lists its commands.
 *
 * Knobs and counters are plain words, read and written without locks, so that looking at a card
 * never waits for it. A limit of 0 means none.
 */
#ifndef HEADWAY_CARD_H
#define HEADWAY_CARD_H

#include <linux/hrtimer.h>
#include <linux/platform_device.h>

#include <drm/drm_atomic.h>
#include <drm/drm_atomic_helper.h>
#include <drm/drm_bridge.h>
#include <drm/drm_drv.h>
#include <drm/drm_edid.h>
#include <drm/drm_framebuffer.h>
#include <drm/drm_probe_helper.h>
#include <drm/drm_vblank.h>

#define MAX_CRTCS 8
#define MAX_ENCODERS 32
/* The switch and its two borders. */
#define UNDERSCAN_PROPERTIES 3

enum card_kind { CARD_PLAIN, CARD_FIRMWARE, CARD_WITH_RENDER_NODE, CARD_EVDI, CARD_NVIDIA };
enum color_format { FORMAT_AUTO, FORMAT_RGB, FORMAT_YUV444, FORMAT_YUV422, FORMAT_YUV420 };
enum stamps { STAMPS_TRUE, STAMPS_ZERO, STAMPS_REPEATED, STAMPS_FUTURE };

enum { USES_CLIENT_BUFFER = 1, USES_OVERLAY = 2, USES_CURSOR = 4 };

/* An error for the next few calls. */
struct injection {
	u32 times, errno;
};

struct test_crtc {
	struct drm_crtc base;
	/* Primary, overlay and cursor. */
	struct drm_plane planes[3];
	struct hrtimer vblank;
	ktime_t period, started;
	/* Waits for the next vblank, under the device's event_lock. */
	struct drm_pending_vblank_event *pending;
	bool pending_is_flip, pending_is_joint, pending_is_lost;
	/* It completes at no vblank before this time. */
	ktime_t pending_until;

	/* The last commit, for the report. */
	u32 width, height, clock, load, depth, corner, centre, src_x, src_y, fb, gamma_size;
	struct drm_color_lut gamma;
	bool bound, vrr, has_modifier, odd_colour, odd_plane[3];
	/* Where each plane is; empty if it is off. */
	struct drm_rect places[3];
	/* The primary plane's first clip. */
	struct drm_mode_rect damage;
	/* When the CRTC was powered up, or its middle pixel last changed. */
	ktime_t changed;
	/* The first pixel of the commit that powered it up. */
	u32 first_corner;
	/* Which uses of planes it makes: USES_*. */
	u32 plane_uses;
	/* Since the CRTC was last powered up. */
	u32 flips, joint_flips, torn_flips, skipped_vblanks;
	u32 vblanks, last_flip_vblank;
	ktime_t last_flip, longest_gap;
};

struct test_encoder {
	struct drm_encoder base;
	struct drm_bridge serializer, transmitter;
};

struct test_port {
	struct drm_connector base;
	struct work_struct link_failure;
	u32 index;
	/* Under the card's edid_lock. NULL with no monitor, and empty for one with no EDID. */
	u8 *edid;
	size_t edid_size;
	bool destroyed;
	/* The privacy screen's hw-state, under the device's connection_mutex. */
	enum drm_privacy_screen_status privacy;

	u32 listed_khz, accepted_khz, committed_khz, trained_khz, probe_ms, enable_ms;
	u32 cannot_detect, unreadable, lists_nonsense, silent, refuses_colour;

	/* The last commit, for the report. */
	struct test_crtc *crtc;
	bool link_is_bad, odd_colour;
	u32 max_bpc, probes, enables;
};

struct test_card {
	struct drm_device drm;
	struct platform_device *platform;
	struct test_crtc crtcs[MAX_CRTCS];
	struct test_encoder encoders[MAX_ENCODERS];
	u32 crtc_count, encoder_count, ports_ever;
	struct mutex edid_lock, commit_lock;
	/* Hub ports cannot create properties, so all ports share these. */
	struct drm_property *max_bpc, *colorspace, *readable, *broadcast_rgb, *vrr_capable, *color_format;
	struct drm_property *underscan[UNDERSCAN_PROPERTIES];

	u32 budget_khz, jams_on_unplug, modesets_all, lost_events, stray_events, stamps;
	u32 refuses_clones, refuses_gamma, refuses_overlays, refuses_imports;
	/* Flips with these USES_* fail with breaking_errno, or if that is 0, lose their event. */
	u32 breaking_uses, breaking_errno;
	u32 flip_lead_us, render_ms, holds_fences, flips_wait, zero_sequence, slow_vrr_cursor;
	struct injection tests, commits, flips, allocations;

	/* Probes and power-ups that are under way. */
	atomic_t slow;
	u32 checks, attempts, committed, flips_while_slow, atomics, creations, waits, waits_on_the_loop;
	/* When the card was last told to forget. */
	ktime_t epoch;
};

#define to_card(device) container_of(device, struct test_card, drm)
#define to_crtc(crtc) container_of(crtc, struct test_crtc, base)
#define to_port(connector) container_of(connector, struct test_port, base)

static inline bool exceeds(u32 value, u32 limit)
{
	return limit && value > limit;
}

static inline bool has_odd_colour(const struct drm_connector_state *state)
{
	return state->colorspace || state->hdr_output_metadata;
}

struct test_card *card_create(int slot, u32 crtcs, bool has_vblank, enum card_kind kind);
int card_register(struct test_card *card);
void card_destroy(struct test_card *card);

int crtc_add(struct test_card *card);
/* The USES_* of a CRTC after a commit. */
u32 crtc_plane_uses(struct test_crtc *crtc, struct drm_atomic_state *state);

void gpu_start_rendering(struct drm_gem_object *object);
int gpu_wait_for_other_flips(struct drm_atomic_state *state);
int gpu_commit(struct drm_device *drm, struct drm_atomic_state *state, bool nonblock);

int encoder_add(struct test_card *card, u32 possible_crtcs, u32 possible_clones);
/* Returns a port that is not yet registered. */
struct test_port *port_add(struct test_card *card, int type, u32 encoders, const char *path);
void port_destroy(struct test_port *port);
/* Takes over edid. */
void port_set_monitor(struct test_port *port, u8 *edid, size_t size);
void port_fail_link(struct test_port *port);

int properties_create(struct test_card *card);
/* Also gives the connector its first state. Only a hub port has a path. */
int properties_attach(struct drm_connector *connector, const char *path);
struct drm_connector_state *properties_duplicate(struct drm_connector *connector);
void properties_destroy(struct drm_connector *connector, struct drm_connector_state *state);
enum color_format properties_color_format(const struct drm_connector_state *state);
int properties_get(struct drm_connector *connector, const struct drm_connector_state *state,
		   struct drm_property *property, u64 *value);
int properties_set(struct drm_connector *connector, struct drm_connector_state *state,
		   struct drm_property *property, u64 value);

/* Lets the hardware follow a committed state. Called under connection_mutex. */
void hardware_commit(struct test_port *port, const struct drm_connector_state *state);
int hardware_set(struct test_port *port, const char *name, u32 value);

#endif
