// SPDX-License-Identifier: GPL-2.0-only
/* The device, and what its atomic checks and commits refuse. */

#include <linux/dma-mapping.h>

#include <drm/drm_color_mgmt.h>
#include <drm/drm_gem_framebuffer_helper.h>
#include <drm/drm_gem_shmem_helper.h>
#include <drm/drm_ioctl.h>
#include <drm/drm_managed.h>

#include "card.h"

static int fire(struct injection *injection)
{
	if (!injection->times)
		return 0;
	injection->times--;
	return -(int)injection->errno;
}

static bool has_modifier(const struct drm_framebuffer *fb)
{
	return fb && (fb->flags & DRM_MODE_FB_MODIFIERS);
}

/* Whether a commit powers a CRTC up, and with it all of its ports. */
static bool lights_up(const struct drm_crtc_state *next)
{
	return next && next->active && drm_atomic_crtc_needs_modeset(next);
}

/* In halves of a bit for each pixel. */
static u32 depth_of(const struct drm_connector_state *state)
{
	switch (properties_color_format(state)) {
	case FORMAT_YUV420:
		return state->max_requested_bpc * 3;
	case FORMAT_YUV422:
		return state->max_requested_bpc * 4;
	default:
		return state->max_requested_bpc * 6;
	}
}

/* Clones share one stream, which is as deep as the deepest of them asks. */
static u32 depth_after(struct drm_atomic_state *state, struct test_crtc *crtc)
{
	struct drm_connector_state *connector_state;
	struct drm_connector *connector;
	u32 depth = 0;
	int i;

	/* Only a modeset changes the depth, and only a modeset is sure to hold every port. */
	if (!lights_up(drm_atomic_get_new_crtc_state(state, &crtc->base)))
		return crtc->depth;
	for_each_new_connector_in_state(state, connector, connector_state, i)
		if (connector_state->crtc == &crtc->base)
			depth = max(depth, depth_of(connector_state));
	return depth;
}

/*
 * A CRTC's share of the budget after a commit. A modifier stands for a costly layout, since
 * software renderers can make no tiled buffer.
 */
static u32 load_after(struct drm_atomic_state *state, struct test_crtc *crtc)
{
	struct drm_crtc_state *crtc_state = drm_atomic_get_new_crtc_state(state, &crtc->base);
	struct drm_plane_state *plane = drm_atomic_get_new_plane_state(state, crtc->base.primary);
	bool costly = plane ? has_modifier(plane->fb) : crtc->has_modifier;
	struct drm_plane_state *overlay = drm_atomic_get_new_plane_state(state, &crtc->planes[1]);
	u32 quarters = 4 + costly + (overlay ? !!overlay->fb : drm_rect_visible(&crtc->places[1]));
	u32 depth = depth_after(state, crtc);

	if (!crtc_state)
		return crtc->load;
	return crtc_state->active ? (u64)crtc_state->mode.clock * depth * quarters / (8 * 6 * 4) : 0;
}

static bool unplugged_port_stays_bound(struct test_card *card, struct drm_atomic_state *state)
{
	struct drm_connector_list_iter iter;
	struct drm_connector *connector;
	bool found = false;

	drm_connector_list_iter_begin(&card->drm, &iter);
	drm_for_each_connector_iter(connector, &iter) {
		struct drm_connector_state *next = drm_atomic_get_new_connector_state(state, connector);

		found |= !to_port(connector)->edid && (next ? !!next->crtc : !!to_port(connector)->crtc);
	}
	drm_connector_list_iter_end(&iter);
	return found;
}

static int check_limits(struct test_card *card, struct drm_atomic_state *state)
{
	bool lights = false, modesets = false;
	u64 before = 0, after = 0;

	for (u32 i = 0; i < card->crtc_count; i++) {
		struct test_crtc *crtc = &card->crtcs[i];
		struct drm_crtc_state *next = drm_atomic_get_new_crtc_state(state, &crtc->base);

		modesets |= next && drm_atomic_crtc_needs_modeset(next);
		lights |= lights_up(next);
		before += crtc->load;
		after += load_after(state, crtc);
	}
	if (lights && card->jams_on_unplug && unplugged_port_stays_bound(card, state))
		return -EINVAL;
	/* A flip that adds nothing to the load is never refused. */
	if ((lights || after > before) && card->budget_khz && after > card->budget_khz)
		return -ENOSPC;

	for (u32 i = 0; modesets && card->modesets_all && i < card->crtc_count; i++) {
		struct drm_crtc_state *drawn_in;

		if (!card->crtcs[i].clock)
			continue;
		drawn_in = drm_atomic_get_crtc_state(state, &card->crtcs[i].base);
		if (IS_ERR(drawn_in))
			return PTR_ERR(drawn_in);
	}
	return 0;
}

/* The kernel's own check refuses encoders that are not each other's possible_clones. */
static int check_features(struct test_card *card, struct drm_atomic_state *state)
{
	struct drm_crtc_state *next;
	struct drm_crtc *crtc;
	struct drm_plane_state *plane_state;
	struct drm_plane *plane;
	int i;

	for_each_new_plane_in_state(state, plane, plane_state, i)
		if (card->refuses_overlays && plane->type == DRM_PLANE_TYPE_OVERLAY && plane_state->fb)
			return -EINVAL;
	for_each_new_crtc_in_state(state, crtc, next, i) {
		if (card->refuses_clones && hweight32(next->connector_mask) > 1)
			return -EINVAL;
		if (card->refuses_gamma && next->gamma_lut && next->color_mgmt_changed)
			return -EINVAL;
	}
	return 0;
}

static int card_check(struct drm_device *drm, struct drm_atomic_state *state)
{
	struct test_card *card = to_card(drm);
	int error = state->allow_modeset ? fire(&card->tests) : 0;

	error = error ?: drm_atomic_helper_check(drm, state) ?: check_features(card, state) ?:
		check_limits(card, state) ?: gpu_wait_for_other_flips(state);
	/* After EDEADLK the kernel checks the same request again. */
	card->checks += state->allow_modeset && error != -EDEADLK;
	card->atomics += error != -EDEADLK;
	return error;
}

static void record_gamma(struct test_crtc *crtc, const struct drm_property_blob *lut)
{
	const struct drm_color_lut *entries = lut ? lut->data : NULL;
	u32 size = lut ? drm_color_lut_size(lut) : 0;

	crtc->gamma_size = size;
	crtc->gamma = size ? entries[size - 1] : (struct drm_color_lut){};
}

static void record_primary(struct test_crtc *crtc, const struct drm_plane_state *plane)
{
	const struct drm_mode_rect *clips = plane->fb_damage_clips ? plane->fb_damage_clips->data : NULL;

	crtc->damage = clips ? clips[0] : (struct drm_mode_rect){};
	crtc->has_modifier = has_modifier(plane->fb);
	crtc->fb = plane->fb ? plane->fb->base.id : 0;
	crtc->src_x = plane->fb ? plane->src_x >> 16 : 0;
	crtc->src_y = plane->fb ? plane->src_y >> 16 : 0;
}

/* The caller still holds the locks of all that is in the state. */
static void record(struct drm_atomic_state *state)
{
	struct drm_connector_state *connector_state;
	struct drm_plane_state *plane_state;
	struct drm_crtc_state *crtc_state;
	struct drm_connector *connector;
	struct drm_plane *plane;
	struct drm_crtc *base;
	int i;

	for_each_new_connector_in_state(state, connector, connector_state, i) {
		struct test_port *port = to_port(connector);

		port->crtc = connector_state->crtc ? to_crtc(connector_state->crtc) : NULL;
		port->link_is_bad = connector_state->link_status == DRM_LINK_STATUS_BAD;
		port->odd_colour = has_odd_colour(connector_state) || properties_color_format(connector_state);
		port->max_bpc = port->crtc ? connector_state->max_requested_bpc : 0;
		hardware_commit(port, connector_state);
	}
	for_each_new_crtc_in_state(state, base, crtc_state, i) {
		struct test_crtc *crtc = to_crtc(base);

		crtc->load = load_after(state, crtc);
		crtc->depth = depth_after(state, crtc);
		crtc->bound = crtc_state->enable;
		crtc->width = crtc_state->mode.hdisplay;
		crtc->height = crtc_state->mode.vdisplay;
		crtc->clock = crtc_state->active ? crtc_state->mode.clock : 0;
		crtc->odd_colour = crtc_state->active && (crtc_state->gamma_lut || crtc_state->ctm);
		crtc->vrr = crtc_state->vrr_enabled;
		record_gamma(crtc, crtc_state->gamma_lut);
	}
	for_each_new_plane_in_state(state, plane, plane_state, i) {
		struct test_crtc *crtc = &to_card(state->dev)->crtcs[plane->index / 3];
		bool is_primary = plane->type == DRM_PLANE_TYPE_PRIMARY;

		crtc->odd_plane[plane->index % 3] =
			plane_state->fb && (!is_primary || plane_state->rotation != DRM_MODE_ROTATE_0);
		crtc->places[plane->index % 3] = plane_state->fb ? drm_plane_state_dest(plane_state) : (struct drm_rect){};
		if (is_primary)
			record_primary(crtc, plane_state);
	}
}

static bool overdrives_a_port(struct drm_atomic_state *state)
{
	struct drm_connector_state *connector_state;
	struct drm_connector *connector;
	int i;

	for_each_new_connector_in_state(state, connector, connector_state, i) {
		struct drm_crtc *crtc = connector_state->crtc;
		struct drm_crtc_state *next = crtc ? drm_atomic_get_new_crtc_state(state, crtc) : NULL;

		if (lights_up(next) && exceeds(next->mode.clock, to_port(connector)->committed_khz))
			return true;
	}
	return false;
}

static bool has_a_breaking_plane(struct drm_atomic_state *state)
{
	struct drm_crtc_state *next;
	struct drm_crtc *crtc;
	int i;

	for_each_new_crtc_in_state(state, crtc, next, i)
		if (crtc_plane_uses(to_crtc(crtc), state) & to_card(state->dev)->breaking_uses)
			return true;
	return false;
}

static int card_commit(struct drm_device *drm, struct drm_atomic_state *state, bool nonblock)
{
	struct test_card *card = to_card(drm);
	int error = 0;

	card->attempts += state->allow_modeset;
	/* Removing the card must always be able to turn it off. */
	if (!drm_dev_is_unplugged(drm))
		error = fire(state->allow_modeset ? &card->commits : &card->flips);
	if (!error && overdrives_a_port(state))
		error = -EIO;
	if (!error && !state->allow_modeset && has_a_breaking_plane(state))
		error = -(int)card->breaking_errno;
	error = error ?: gpu_commit(drm, state, nonblock);
	if (!error) {
		record(state);
		card->committed += state->allow_modeset;
	}
	return error;
}

/* The stock tail warns if a vblank is 100 ms late, which an emulated CPU often is. */
static void card_commit_tail(struct drm_atomic_state *state)
{
	drm_atomic_helper_commit_modeset_disables(state->dev, state);
	drm_atomic_helper_commit_modeset_enables(state->dev, state);
	drm_atomic_helper_commit_planes(state->dev, state, 0);
	drm_atomic_helper_commit_hw_done(state);
	drm_atomic_helper_wait_for_flip_done(state->dev, state);
	drm_atomic_helper_cleanup_planes(state->dev, state);
}

static int card_dumb_create(struct drm_file *file, struct drm_device *drm, struct drm_mode_create_dumb *args)
{
	return fire(&to_card(drm)->allocations) ?: drm_gem_shmem_dumb_create(file, drm, args);
}

static struct drm_framebuffer *card_fb_create(struct drm_device *drm, struct drm_file *file,
					      const struct drm_mode_fb_cmd2 *command)
{
	struct drm_gem_object *object = drm_gem_object_lookup(file, command->handles[0]);
	bool is_imported = object && object->import_attach;

	drm_gem_object_put(object);
	if (is_imported && to_card(drm)->refuses_imports)
		return ERR_PTR(-EINVAL);
	to_card(drm)->creations++;
	return drm_gem_fb_create(drm, file, command);
}

static const struct drm_mode_config_funcs config_funcs = {
	.fb_create = card_fb_create,
	.atomic_check = card_check,
	.atomic_commit = card_commit,
};

static const struct drm_mode_config_helper_funcs config_helpers = {
	.atomic_commit_tail = card_commit_tail,
};

/* A card with a render node stands for a GPU, which can read another device's buffers. */
static int card_dumb_map(struct drm_file *file, struct drm_device *drm, u32 handle, u64 *offset)
{
	struct drm_gem_object *object = drm_gem_object_lookup(file, handle);
	int error;

	if (!object)
		return -ENOENT;
	error = object->import_attach && !drm->render ? -EINVAL : drm_gem_create_mmap_offset(object);
	gpu_start_rendering(object);
	*offset = drm_vma_node_offset_addr(&object->vma_node);
	drm_gem_object_put(object);
	return error;
}

DEFINE_DRM_GEM_FOPS(card_fops);

#define DRIVER(driver_name, features) {					\
	.driver_features = DRIVER_GEM | DRIVER_MODESET | (features),		\
	.name = driver_name, .desc = "Headway's test card", .date = "0",	\
	.major = 1, .fops = &card_fops, .dumb_create = card_dumb_create,	\
	.dumb_map_offset = card_dumb_map,					\
	.gem_prime_import_sg_table = drm_gem_shmem_prime_import_sg_table,	\
}

#define MODERN (DRIVER_ATOMIC | DRIVER_SYNCOBJ | DRIVER_SYNCOBJ_TIMELINE)

static const struct drm_driver drivers[] = {
	[CARD_PLAIN] = DRIVER("headway_test", MODERN),
	/* Userspace knows the firmware's framebuffer only by this name. */
	[CARD_FIRMWARE] = DRIVER("simpledrm", DRIVER_ATOMIC),
	[CARD_WITH_RENDER_NODE] = DRIVER("headway_test", MODERN | DRIVER_RENDER),
	/* Userspace has quirks for these names. */
	[CARD_EVDI] = DRIVER("evdi", MODERN),
	[CARD_NVIDIA] = DRIVER("nvidia-drm", MODERN),
};

static int card_init(struct test_card *card, u32 crtcs, bool has_vblank)
{
	struct drm_device *drm = &card->drm;
	int error = drmm_mode_config_init(drm);

	if (error)
		return error;
	mutex_init(&card->edid_lock);
	mutex_init(&card->commit_lock);
	drm->mode_config.cursor_width = drm->mode_config.cursor_height = 256;
	drm->mode_config.min_width = drm->mode_config.min_height = 1;
	drm->mode_config.max_width = drm->mode_config.max_height = 16384;
	drm->mode_config.async_page_flip = has_vblank;
	drm->mode_config.funcs = &config_funcs;
	drm->mode_config.helper_private = &config_helpers;
	error = properties_create(card);
	while (!error && card->crtc_count < crtcs)
		error = crtc_add(card);
	if (!error && has_vblank)
		error = drm_vblank_init(drm, crtcs);
	if (!error)
		drm_mode_config_reset(drm);
	return error;
}

struct test_card *card_create(int slot, u32 crtcs, bool has_vblank, enum card_kind kind)
{
	struct platform_device *platform;
	struct test_card *card;
	int error;

	if (!crtcs || crtcs > MAX_CRTCS || kind >= ARRAY_SIZE(drivers))
		return ERR_PTR(-EINVAL);
	platform = platform_device_register_simple("headway_test", slot, NULL, 0);
	if (IS_ERR(platform))
		return ERR_CAST(platform);
	dma_coerce_mask_and_coherent(&platform->dev, DMA_BIT_MASK(64));
	if (!devres_open_group(&platform->dev, card_create, GFP_KERNEL)) {
		platform_device_unregister(platform);
		return ERR_PTR(-ENOMEM);
	}
	card = devm_drm_dev_alloc(&platform->dev, &drivers[kind], struct test_card, drm);
	error = PTR_ERR_OR_ZERO(card) ?: card_init(card, crtcs, has_vblank);
	if (error) {
		devres_release_group(&platform->dev, card_create);
		platform_device_unregister(platform);
		return ERR_PTR(error);
	}
	card->platform = platform;
	return card;
}

int card_register(struct test_card *card)
{
	/* The kernel warns of clones that do not exist, and only now are all encoders known. */
	for (u32 i = 0; i < card->encoder_count; i++)
		card->encoders[i].base.possible_clones &= GENMASK(card->encoder_count - 1, 0);
	return drm_dev_register(&card->drm, 0);
}

void card_destroy(struct test_card *card)
{
	struct platform_device *platform = card->platform;

	card->tests.times = 0;
	if (card->drm.registered) {
		drm_dev_unplug(&card->drm);
		drm_atomic_helper_shutdown(&card->drm);
	}
	/* The card itself goes with its last open file. */
	devres_release_group(&platform->dev, card_create);
	platform_device_unregister(platform);
}
