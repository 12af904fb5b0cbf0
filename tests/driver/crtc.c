// SPDX-License-Identifier: GPL-2.0-only
/* CRTCs with a timer for a vblank, their planes, and their flip events. */

#include <linux/dma-buf.h>
#include <linux/highmem.h>
#include <linux/shmem_fs.h>

#include <drm/drm_blend.h>
#include <drm/drm_color_mgmt.h>
#include <drm/drm_file.h>
#include <drm/drm_fourcc.h>
#include <drm/drm_gem.h>

#include "card.h"

static int plane_check(struct drm_plane *plane, struct drm_atomic_state *state)
{
	struct drm_plane_state *next = drm_atomic_get_new_plane_state(state, plane);

	if (!next->crtc)
		return 0;
	return drm_atomic_helper_check_plane_state(next, drm_atomic_get_new_crtc_state(state, next->crtc),
						   DRM_PLANE_NO_SCALING, DRM_PLANE_NO_SCALING,
						   plane->type != DRM_PLANE_TYPE_PRIMARY, false);
}

/* An imported buffer's pages are those of the card that exported it. */
static struct file *pages_of(const struct drm_framebuffer *fb)
{
	struct drm_gem_object *object = fb->obj[0];

	if (object->import_attach && !strcmp(object->import_attach->dmabuf->exp_name, "drm"))
		object = object->import_attach->dmabuf->priv;
	return object->filp;
}

/* Goes byte by byte, because an odd pitch or offset can split a pixel between two pages. */
static void read_pixel(const struct drm_framebuffer *fb, u32 x, u32 y, u32 *result)
{
	u64 at = fb->offsets[0] + (u64)y * fb->pitches[0] + x * fb->format->cpp[0];
	u32 pixel = 0;

	for (int i = 0; i < 4; i++, at++) {
		struct page *page = shmem_read_mapping_page(pages_of(fb)->f_mapping, at >> PAGE_SHIFT);
		u8 byte;

		if (IS_ERR(page))
			return;
		memcpy_from_page((char *)&byte, page, offset_in_page(at), 1);
		put_page(page);
		pixel |= (u32)byte << (8 * i);
	}
	*result = pixel & (fb->format->format == DRM_FORMAT_XRGB2101010 ? 0x3fffffff : 0xffffff);
}

/* "Scans out" the first and the middle pixel of the primary plane's source rectangle. */
static void plane_update(struct drm_plane *plane, struct drm_atomic_state *state)
{
	struct drm_plane_state *next = drm_atomic_get_new_plane_state(state, plane);
	u32 x = next->src_x >> 16, y = next->src_y >> 16;
	u32 width = next->src_w >> 16, height = next->src_h >> 16, before;
	struct test_crtc *crtc;

	if (plane->type != DRM_PLANE_TYPE_PRIMARY || !next->fb || !pages_of(next->fb))
		return;
	crtc = to_crtc(next->crtc);
	before = crtc->centre;
	read_pixel(next->fb, x, y, &crtc->corner);
	read_pixel(next->fb, x + width / 2, y + height / 2, &crtc->centre);
	if (drm_atomic_crtc_needs_modeset(drm_atomic_get_new_crtc_state(state, next->crtc)))
		crtc->first_corner = crtc->corner;
	if (crtc->centre != before)
		crtc->changed = ktime_get();
}

static const struct drm_plane_helper_funcs plane_helpers = {
	.atomic_check = plane_check,
	.atomic_update = plane_update,
};

static const struct drm_plane_funcs plane_funcs = {
	.update_plane = drm_atomic_helper_update_plane,
	.disable_plane = drm_atomic_helper_disable_plane,
	.destroy = drm_plane_cleanup,
	.reset = drm_atomic_helper_plane_reset,
	.atomic_duplicate_state = drm_atomic_helper_plane_duplicate_state,
	.atomic_destroy_state = drm_atomic_helper_plane_destroy_state,
};

static void send_copy(struct drm_device *drm, struct drm_pending_vblank_event *event, u32 crtc_id)
{
	struct drm_pending_vblank_event *copy = kzalloc(sizeof(*copy), GFP_ATOMIC);

	if (!copy)
		return;
	copy->event = event->event;
	copy->event.vbl.crtc_id = crtc_id;
	if (drm_event_reserve_init_locked(drm, event->base.file_priv, &copy->base, &copy->event.base))
		kfree(copy);
	else
		drm_send_event_locked(drm, &copy->base);
}

/* Sends the pending event, or loses or garbles it. Called under event_lock. */
static void finish_commit(struct test_crtc *crtc)
{
	struct drm_pending_vblank_event *event = crtc->pending;
	struct drm_device *drm = crtc->base.dev;
	struct test_card *card = to_card(drm);
	ktime_t now = ktime_get();
	ktime_t stamps[] = { now, 0, crtc->started, ktime_add_ms(now, 3600 * MSEC_PER_SEC) };
	struct timespec64 stamp;
	struct drm_file *file;

	if (!event)
		return;
	crtc->pending = NULL;
	file = event->base.file_priv;
	if (crtc->pending_is_flip) {
		crtc->flips++;
		crtc->joint_flips += crtc->pending_is_joint;
		card->flips_while_slow += atomic_read(&card->slow) > 0;
		if (crtc->last_flip) {
			ktime_t gap = now - crtc->last_flip;

			crtc->longest_gap = max(crtc->longest_gap, gap);
			/* Vblanks that the emulator itself has dropped are not the compositor's doing. */
			crtc->skipped_vblanks += max(crtc->vblanks - crtc->last_flip_vblank, 1u) - 1;
		}
		crtc->last_flip_vblank = crtc->vblanks;
		crtc->last_flip = now;
	}
	if (crtc->pending_is_flip && (card->lost_events || crtc->pending_is_lost) && file) {
		/* An event with no file completes its commit and is dropped. */
		card->lost_events -= !!card->lost_events;
		file->event_space += event->event.base.length;
		list_del(&event->base.pending_link);
		file = event->base.file_priv = NULL;
	}

	if (drm_dev_has_vblank(drm))
		event->event.vbl.sequence = drm_crtc_vblank_count_and_time(&crtc->base, &stamps[STAMPS_TRUE]);
	if (card->zero_sequence)
		event->event.vbl.sequence = 0;
	stamp = ktime_to_timespec64(stamps[card->stamps % ARRAY_SIZE(stamps)]);
	event->event.vbl.tv_sec = stamp.tv_sec;
	event->event.vbl.tv_usec = stamp.tv_nsec / NSEC_PER_USEC;
	if (card->stray_events && file) {
		send_copy(drm, event, U32_MAX);
		send_copy(drm, event, crtc->base.base.id);
	}
	drm_send_event_locked(drm, &event->base);
}

static enum hrtimer_restart vblank(struct hrtimer *timer)
{
	struct test_crtc *crtc = container_of(timer, struct test_crtc, vblank);
	ktime_t now = ktime_get();

	hrtimer_forward_now(timer, crtc->period);
	drm_crtc_handle_vblank(&crtc->base);
	scoped_guard(spinlock_irqsave, &crtc->base.dev->event_lock) {
		crtc->vblanks++;
		if (now >= crtc->pending_until)
			finish_commit(crtc);
	}
	return HRTIMER_RESTART;
}

static u32 count_active_crtcs(struct drm_atomic_state *state)
{
	struct drm_crtc_state *next;
	struct drm_crtc *crtc;
	u32 count = 0;
	int i;

	for_each_new_crtc_in_state(state, crtc, next, i)
		count += next->active;
	return count;
}

u32 crtc_plane_uses(struct test_crtc *crtc, struct drm_atomic_state *state)
{
	u32 uses = crtc->plane_uses;

	for (int i = 0; i < ARRAY_SIZE(crtc->planes); i++) {
		struct drm_plane_state *next = drm_atomic_get_new_plane_state(state, &crtc->planes[i]);

		if (!next)
			continue;
		uses &= ~BIT(i);
		/* Under pixman, only clients' buffers are ever exported. */
		if (next->fb && (i > 0 || next->fb->obj[0]->dma_buf))
			uses |= BIT(i);
	}
	return uses;
}

/* How long before a vblank a commit must come, to be shown at it. */
static ktime_t lead_of(struct test_crtc *crtc, struct drm_atomic_state *state)
{
	struct drm_plane_state *old = drm_atomic_get_old_plane_state(state, crtc->base.primary);
	struct drm_plane_state *next = drm_atomic_get_new_plane_state(state, crtc->base.primary);
	struct test_card *card = to_card(crtc->base.dev);

	if (card->slow_vrr_cursor && crtc->vrr && (!next || next->fb == old->fb))
		return 2 * crtc->period;
	return (ktime_t)card->flip_lead_us * NSEC_PER_USEC;
}

static void crtc_flush(struct drm_crtc *base, struct drm_atomic_state *state)
{
	struct drm_crtc_state *next = drm_atomic_get_new_crtc_state(state, base);
	struct test_crtc *crtc = to_crtc(base);

	guard(spinlock_irqsave)(&base->dev->event_lock);
	crtc->plane_uses = crtc_plane_uses(crtc, state);
	crtc->pending = next->event;
	crtc->pending_until = ktime_get() + lead_of(crtc, state);
	crtc->pending_is_lost = crtc->plane_uses & to_card(base->dev)->breaking_uses;
	crtc->pending_is_flip = !state->allow_modeset;
	crtc->pending_is_joint = count_active_crtcs(state) > 1;
	next->event = NULL;
	crtc->torn_flips += next->async_flip;
	if (!next->active || next->async_flip || !drm_dev_has_vblank(base->dev))
		finish_commit(crtc);
}

static void crtc_enable(struct drm_crtc *base, struct drm_atomic_state *state)
{
	const struct drm_display_mode *mode = &drm_atomic_get_new_crtc_state(state, base)->mode;
	struct test_crtc *crtc = to_crtc(base);

	crtc->period = div_u64((u64)mode->htotal * mode->vtotal * USEC_PER_SEC, mode->clock);
	/* An interlaced mode has a vblank for each field, and double scan sends each line twice. */
	if (mode->flags & DRM_MODE_FLAG_INTERLACE)
		crtc->period /= 2;
	if (mode->flags & DRM_MODE_FLAG_DBLSCAN)
		crtc->period *= 2;
	crtc->period = clamp_t(ktime_t, crtc->period, NSEC_PER_MSEC, NSEC_PER_SEC);
	crtc->started = crtc->changed = ktime_get();
	crtc->flips = crtc->joint_flips = crtc->torn_flips = crtc->skipped_vblanks = 0;
	crtc->last_flip = crtc->longest_gap = 0;
	if (!drm_dev_has_vblank(base->dev))
		return;
	drm_crtc_vblank_on(base);
	WARN_ON(drm_crtc_vblank_get(base));
	hrtimer_start(&crtc->vblank, crtc->period, HRTIMER_MODE_REL);
}

static void crtc_disable(struct drm_crtc *base, struct drm_atomic_state *state)
{
	if (!drm_dev_has_vblank(base->dev))
		return;
	hrtimer_cancel(&to_crtc(base)->vblank);
	drm_crtc_vblank_put(base);
	drm_crtc_vblank_off(base);
}

/* The timer runs for as long as the CRTC does. */
static int crtc_enable_vblank(struct drm_crtc *base)
{
	return 0;
}

static void crtc_disable_vblank(struct drm_crtc *base)
{
}

static const struct drm_crtc_helper_funcs crtc_helpers = {
	.atomic_flush = crtc_flush,
	.atomic_enable = crtc_enable,
	.atomic_disable = crtc_disable,
};

static const struct drm_crtc_funcs crtc_funcs = {
	.set_config = drm_atomic_helper_set_config,
	.page_flip = drm_atomic_helper_page_flip,
	.destroy = drm_crtc_cleanup,
	.reset = drm_atomic_helper_crtc_reset,
	.atomic_duplicate_state = drm_atomic_helper_crtc_duplicate_state,
	.atomic_destroy_state = drm_atomic_helper_crtc_destroy_state,
	.enable_vblank = crtc_enable_vblank,
	.disable_vblank = crtc_disable_vblank,
};

int crtc_add(struct test_card *card)
{
	static const enum drm_plane_type types[] = {
		DRM_PLANE_TYPE_PRIMARY, DRM_PLANE_TYPE_OVERLAY, DRM_PLANE_TYPE_CURSOR
	};
	static const u32 formats[] = { DRM_FORMAT_XRGB8888, DRM_FORMAT_ARGB8888, DRM_FORMAT_XRGB2101010 };
	static const struct drm_plane_size_hint cursor_sizes[] = { { 32, 32 }, { 64, 64 }, { 256, 256 } };
	struct test_crtc *crtc = &card->crtcs[card->crtc_count];
	int error;

	for (int i = 0; i < ARRAY_SIZE(types); i++) {
		/* A cursor plane has no 10 bits. */
		int format_count = ARRAY_SIZE(formats) - (types[i] == DRM_PLANE_TYPE_CURSOR);

		error = drm_universal_plane_init(&card->drm, &crtc->planes[i], BIT(card->crtc_count),
						 &plane_funcs, formats, format_count, NULL, types[i], NULL);
		error = error ?: drm_plane_create_rotation_property(&crtc->planes[i], DRM_MODE_ROTATE_0,
								    DRM_MODE_ROTATE_0 | DRM_MODE_ROTATE_180);
		if (error)
			return error;
		drm_plane_enable_fb_damage_clips(&crtc->planes[i]);
		drm_plane_helper_add(&crtc->planes[i], &plane_helpers);
	}
	error = drm_plane_add_size_hints_property(&crtc->planes[2], cursor_sizes, ARRAY_SIZE(cursor_sizes)) ?:
		drm_crtc_init_with_planes(&card->drm, &crtc->base, &crtc->planes[0], &crtc->planes[2],
					  &crtc_funcs, NULL);
	if (error)
		return error;
	drm_crtc_helper_add(&crtc->base, &crtc_helpers);
	/* The sizes differ, so that a table moved to another CRTC must be resampled. */
	drm_crtc_enable_color_mgmt(&crtc->base, 0, true, card->crtc_count % 2 ? 1024 : 256);
	hrtimer_init(&crtc->vblank, CLOCK_MONOTONIC, HRTIMER_MODE_REL);
	crtc->vblank.function = vblank;
	card->crtc_count++;
	return 0;
}
