// SPDX-License-Identifier: GPL-2.0-only
/* The path from an encoder through two bridges to a connector. */

#include <linux/delay.h>

#include "card.h"

/* The knob is read again and again, so that a test can hold the port and then let it go. */
static void take_time(struct test_port *port, const u32 *milliseconds)
{
	struct test_card *card = to_card(port->base.dev);
	ktime_t start = ktime_get();

	if (!*milliseconds)
		return;
	atomic_inc(&card->slow);
	while (ktime_ms_delta(ktime_get(), start) < READ_ONCE(*milliseconds))
		msleep(5);
	atomic_dec(&card->slow);
}

/* The first bridge keeps fast modes off the connector's list. */
static enum drm_mode_status serializer_mode_valid(struct drm_bridge *bridge, const struct drm_display_info *info,
						  const struct drm_display_mode *mode)
{
	const struct test_port *port = container_of(info, const struct test_port, base.display_info);

	return exceeds(mode->clock, port->listed_khz) ? MODE_CLOCK_HIGH : MODE_OK;
}

/* The second lets them be listed, and refuses them in the check. */
static bool transmitter_mode_fixup(struct drm_bridge *bridge, const struct drm_display_mode *mode,
				   struct drm_display_mode *adjusted)
{
	struct drm_atomic_state *state = container_of(adjusted, struct drm_crtc_state, adjusted_mode)->state;
	struct drm_connector *connector = drm_atomic_get_new_connector_for_encoder(state, bridge->encoder);

	return !exceeds(mode->clock, to_port(connector)->accepted_khz);
}

static void transmitter_enable(struct drm_bridge *bridge, struct drm_bridge_state *old)
{
	struct drm_atomic_state *state = old->base.state;
	struct test_port *port = to_port(drm_atomic_get_new_connector_for_encoder(state, bridge->encoder));
	struct drm_crtc *crtc = drm_atomic_get_new_connector_state(state, &port->base)->crtc;

	port->enables++;
	take_time(port, &port->enable_ms);
	if (exceeds(drm_atomic_get_new_crtc_state(state, crtc)->mode.clock, port->trained_khz))
		port_fail_link(port);
}

#define BRIDGE_STATE								\
	.atomic_reset = drm_atomic_helper_bridge_reset,				\
	.atomic_duplicate_state = drm_atomic_helper_bridge_duplicate_state,	\
	.atomic_destroy_state = drm_atomic_helper_bridge_destroy_state

static const struct drm_bridge_funcs serializer_funcs = {
	BRIDGE_STATE,
	.mode_valid = serializer_mode_valid,
};

static const struct drm_bridge_funcs transmitter_funcs = {
	BRIDGE_STATE,
	.mode_fixup = transmitter_mode_fixup,
	.atomic_enable = transmitter_enable,
};

static const struct drm_encoder_funcs encoder_funcs = {
	.destroy = drm_encoder_cleanup,
};

int encoder_add(struct test_card *card, u32 possible_crtcs, u32 possible_clones)
{
	struct test_encoder *encoder = &card->encoders[card->encoder_count];
	int error;

	if (card->encoder_count == MAX_ENCODERS || card->drm.registered)
		return -EINVAL;
	error = drm_encoder_init(&card->drm, &encoder->base, &encoder_funcs, DRM_MODE_ENCODER_TMDS, NULL);
	if (error)
		return error;
	card->encoder_count++;
	encoder->base.possible_crtcs = possible_crtcs & GENMASK(card->crtc_count - 1, 0);
	encoder->base.possible_clones = possible_clones | drm_encoder_mask(&encoder->base);
	encoder->serializer.funcs = &serializer_funcs;
	encoder->transmitter.funcs = &transmitter_funcs;
	return drm_bridge_attach(&encoder->base, &encoder->serializer, NULL, DRM_BRIDGE_ATTACH_NO_CONNECTOR) ?:
	       drm_bridge_attach(&encoder->base, &encoder->transmitter, &encoder->serializer,
				 DRM_BRIDGE_ATTACH_NO_CONNECTOR);
}

static enum drm_connector_status port_detect(struct drm_connector *connector, bool force)
{
	struct test_port *port = to_port(connector);

	port->probes++;
	take_time(port, &port->probe_ms);
	if (port->edid)
		return connector_status_connected;
	return port->cannot_detect ? connector_status_unknown : connector_status_disconnected;
}

static int read_edid_block(void *context, u8 *block, unsigned int number, size_t size)
{
	struct test_port *port = context;

	guard(mutex)(&to_card(port->base.dev)->edid_lock);
	if (!port->edid || (number + 1) * size > port->edid_size)
		return -EIO;
	memcpy(block, port->edid + number * size, size);
	return 0;
}

/* The kernel derives the modes from the EDID, as it does for a real monitor. */
static int port_get_modes(struct drm_connector *connector)
{
	struct test_port *port = to_port(connector);
	const struct drm_edid *edid = drm_edid_read_custom(connector, read_edid_block, port);
	struct drm_display_mode *nonsense;
	int count;

	drm_edid_connector_update(connector, edid);
	count = drm_edid_connector_add_modes(connector);
	drm_edid_free(edid);
	connector->display_info.subpixel_order = SubPixelHorizontalRGB;

	nonsense = port->lists_nonsense ? drm_cvt_mode(connector->dev, 4096, 2160, 60, true, false, false) : NULL;
	if (nonsense) {
		nonsense->clock = 1;
		nonsense->type |= DRM_MODE_TYPE_PREFERRED;
		drm_mode_probed_add(connector, nonsense);
	}
	return count + !!nonsense;
}

static struct drm_encoder *port_best_encoder(struct drm_connector *connector, struct drm_atomic_state *state)
{
	struct drm_crtc *crtc = drm_atomic_get_new_connector_state(state, connector)->crtc;
	struct drm_encoder *encoder;

	drm_connector_for_each_possible_encoder(connector, encoder)
		if (drm_encoder_crtc_ok(encoder, crtc))
			return encoder;
	return NULL;
}

static int port_check(struct drm_connector *connector, struct drm_atomic_state *state)
{
	struct drm_connector_state *next = drm_atomic_get_new_connector_state(state, connector);
	struct drm_connector_state *old = drm_atomic_get_old_connector_state(state, connector);

	/* As Linux 7.3 does. */
	if (next->crtc && properties_color_format(old) != properties_color_format(next))
		drm_atomic_get_new_crtc_state(state, next->crtc)->connectors_changed = true;
	return to_port(connector)->refuses_colour && next->crtc && has_odd_colour(next) ? -EINVAL : 0;
}

static void port_free(struct drm_connector *connector)
{
	struct test_port *port = to_port(connector);

	/* Linux 6.12 keeps these until the device goes, which would hide a leak of userspace's. */
	if (port->destroyed && !drm_dev_is_unplugged(connector->dev)) {
		drm_property_blob_put(connector->edid_blob_ptr);
		drm_property_blob_put(connector->path_blob_ptr);
		drm_property_blob_put(connector->tile_blob_ptr);
	}
	drm_connector_cleanup(connector);
	kfree(port->edid);
	kfree(port);
}

static const struct drm_connector_helper_funcs connector_helpers = {
	.get_modes = port_get_modes,
	.atomic_best_encoder = port_best_encoder,
	.atomic_check = port_check,
};

static const struct drm_connector_funcs connector_funcs = {
	.detect = port_detect,
	.fill_modes = drm_helper_probe_single_connector_modes,
	.destroy = port_free,
	.atomic_duplicate_state = properties_duplicate,
	.atomic_destroy_state = properties_destroy,
	.atomic_get_property = properties_get,
	.atomic_set_property = properties_set,
};

static void report_link_failure(struct work_struct *work)
{
	struct test_port *port = container_of(work, struct test_port, link_failure);
	struct drm_device *drm = port->base.dev;

	scoped_guard(mutex, &drm->mode_config.mutex)
		drm_connector_set_link_status_property(&port->base, DRM_MODE_LINK_STATUS_BAD);
	port->link_is_bad = true;
	if (!drm_dev_is_unplugged(drm))
		drm_kms_helper_connector_hotplug_event(&port->base);
	drm_connector_put(&port->base);
	drm_dev_put(drm);
}

/* Deferred, because a commit may be holding the lock that this needs. */
void port_fail_link(struct test_port *port)
{
	drm_dev_get(port->base.dev);
	drm_connector_get(&port->base);
	if (!schedule_work(&port->link_failure)) {
		drm_connector_put(&port->base);
		drm_dev_put(port->base.dev);
	}
}

void port_set_monitor(struct test_port *port, u8 *edid, size_t size)
{
	guard(mutex)(&to_card(port->base.dev)->edid_lock);
	kfree(port->edid);
	port->edid = edid;
	port->edid_size = size;
}

struct test_port *port_add(struct test_card *card, int type, u32 encoders, const char *path)
{
	struct drm_modeset_lock *connections = &card->drm.mode_config.connection_mutex;
	struct test_port *port;
	int error;

	/* Other ports create properties of their own, which a registered card cannot take. */
	if (!path && card->drm.registered)
		return ERR_PTR(-EINVAL);
	port = kzalloc(sizeof(*port), GFP_KERNEL);
	if (!port)
		return ERR_PTR(-ENOMEM);
	port->index = card->ports_ever++;
	INIT_WORK(&port->link_failure, report_link_failure);
	if (type == DRM_MODE_CONNECTOR_HDMIA) {
		port->base.interlace_allowed = true;
		port->base.doublescan_allowed = true;
		port->base.stereo_allowed = true;
		port->base.ycbcr_420_allowed = true;
	}

	/* A connector is listed from its init on, and checks expect it to have a state. */
	drm_modeset_lock(connections, NULL);
	error = drm_connector_init(&card->drm, &port->base, &connector_funcs, type);
	if (error) {
		kfree(port);
	} else {
		drm_connector_helper_add(&port->base, &connector_helpers);
		for (u32 i = 0; i < card->encoder_count; i++)
			if (encoders & BIT(i))
				drm_connector_attach_encoder(&port->base, &card->encoders[i].base);
		error = properties_attach(&port->base, path);
	}
	drm_modeset_unlock(connections);
	return error ? ERR_PTR(error) : port;
}

/* As with a real hub, the connector lingers for as long as it has a CRTC. */
void port_destroy(struct test_port *port)
{
	port->destroyed = true;
	port_set_monitor(port, NULL, 0);
	drm_connector_unregister(&port->base);
	drm_connector_put(&port->base);
}
