// SPDX-License-Identifier: GPL-2.0-only
/* The properties of each type of connector, and the state that holds their values. */

#include "card.h"

/* The kernel's state has no room for these: underscan is not standard, and Linux 6.12 has no color format. */
struct port_state {
	struct drm_connector_state base;
	u32 underscan[UNDERSCAN_PROPERTIES];
	enum color_format color_format;
};

#define to_port_state(state) container_of_const(state, struct port_state, base)

static const struct drm_prop_enum_list rgb_ranges[] = {
	{ DRM_HDMI_BROADCAST_RGB_AUTO, "Automatic" },
	{ DRM_HDMI_BROADCAST_RGB_FULL, "Full" },
	{ DRM_HDMI_BROADCAST_RGB_LIMITED, "Limited 16:235" },
};

static const struct drm_prop_enum_list color_formats[] = {
	{ FORMAT_AUTO, "AUTO" },
	{ FORMAT_RGB, "RGB" },
	{ FORMAT_YUV444, "YUV 4:4:4" },
	{ FORMAT_YUV422, "YUV 4:2:2" },
	{ FORMAT_YUV420, "YUV 4:2:0" },
};

static const struct drm_prop_enum_list protections[] = {
	{ DRM_MODE_CONTENT_PROTECTION_UNDESIRED, "Undesired" },
	{ DRM_MODE_CONTENT_PROTECTION_DESIRED, "Desired" },
	{ DRM_MODE_CONTENT_PROTECTION_ENABLED, "Enabled" },
};

static const struct drm_prop_enum_list hdcp_types[] = { { 0, "HDCP Type0" }, { 1, "HDCP Type1" } };
static const struct drm_prop_enum_list underscans[] = { { 0, "off" }, { 1, "on" }, { 2, "auto" } };

#define create_enum(drm, name, values) drm_property_create_enum(drm, 0, name, values, ARRAY_SIZE(values))

/* Creates what hub ports need, since they come after the card is registered. */
int properties_create(struct test_card *card)
{
	struct drm_device *drm = &card->drm;
	struct drm_mode_config *config = &drm->mode_config;

	card->readable = drm_property_create_bool(drm, 0, "readable");
	card->vrr_capable = drm_property_create_bool(drm, DRM_MODE_PROP_IMMUTABLE, "vrr_capable");
	card->broadcast_rgb = create_enum(drm, "Broadcast RGB", rgb_ranges);
	card->color_format = create_enum(drm, "color format", color_formats);
	card->underscan[0] = create_enum(drm, "underscan", underscans);
	card->underscan[1] = drm_property_create_range(drm, 0, "underscan hborder", 0, 128);
	card->underscan[2] = drm_property_create_range(drm, 0, "underscan vborder", 0, 128);
	/* The HDCP helpers are in drm_display_helper, a module that insmod would not load. */
	config->content_protection_property = create_enum(drm, "Content Protection", protections);
	config->hdcp_content_type_property = create_enum(drm, "HDCP Content Type", hdcp_types);
	if (!card->readable || !card->vrr_capable || !card->broadcast_rgb || !card->color_format ||
	    !card->underscan[0] || !card->underscan[1] || !card->underscan[2] ||
	    !config->content_protection_property || !config->hdcp_content_type_property)
		return -ENOMEM;
	return drm_mode_create_scaling_mode_property(drm) ?: drm_mode_create_aspect_ratio_property(drm) ?:
	       drm_mode_create_content_type_property(drm);
}

static int attach_common(struct test_card *card, struct drm_connector *connector)
{
	int error;

	connector->max_bpc_property = card->max_bpc;
	connector->colorspace_property = card->colorspace;
	error = drm_connector_attach_max_bpc_property(connector, 8, 12) ?:
		drm_mode_create_dp_colorspace_property(connector, 0) ?:
		drm_connector_attach_colorspace_property(connector) ?:
		drm_connector_attach_hdr_output_metadata_property(connector);
	card->max_bpc = connector->max_bpc_property;
	card->colorspace = connector->colorspace_property;
	drm_object_attach_property(&connector->base, card->readable, 1);
	return error;
}

static int attach_digital(struct test_card *card, struct drm_connector *connector)
{
	struct drm_mode_config *config = &card->drm.mode_config;
	struct drm_mode_object *object = &connector->base;

	/* The helpers for scaling and VRR create a property for each connector, too late for a hub. */
	connector->scaling_mode_property = config->scaling_mode_property;
	connector->vrr_capable_property = card->vrr_capable;
	connector->broadcast_rgb_property = card->broadcast_rgb;
	drm_object_attach_property(object, config->scaling_mode_property, DRM_MODE_SCALE_NONE);
	drm_object_attach_property(object, card->vrr_capable, 0);
	drm_object_attach_property(object, card->color_format, FORMAT_AUTO);
	drm_object_attach_property(object, config->aspect_ratio_property, DRM_MODE_PICTURE_ASPECT_NONE);
	drm_object_attach_property(object, config->content_protection_property,
				   DRM_MODE_CONTENT_PROTECTION_UNDESIRED);
	drm_object_attach_property(object, config->hdcp_content_type_property, 0);
	for (int i = 0; i < UNDERSCAN_PROPERTIES; i++)
		drm_object_attach_property(object, card->underscan[i], 0);
	return drm_connector_attach_broadcast_rgb_property(connector) ?:
	       drm_connector_attach_content_type_property(connector);
}

static int attach_path(struct drm_connector *connector, const char *path)
{
	drm_object_attach_property(&connector->base, connector->dev->mode_config.path_property, 0);
	return drm_connector_set_path_property(connector, path);
}

static int attach_panel(struct drm_connector *connector)
{
	drm_connector_create_privacy_screen_properties(connector);
	if (!connector->privacy_screen_sw_state_property || !connector->privacy_screen_hw_state_property)
		return -ENOMEM;
	drm_connector_attach_privacy_screen_properties(connector);
	return drm_connector_set_panel_orientation(connector, DRM_MODE_PANEL_ORIENTATION_NORMAL);
}

static int attach_tv(struct drm_connector *connector)
{
	struct drm_mode_config *config = &connector->dev->mode_config;
	struct drm_mode_object *object = &connector->base;
	/* Mono is left out, so that tests have a standard value that the card lacks. */
	int error = drm_mode_create_tv_properties(connector->dev,
						  GENMASK(DRM_MODE_TV_MODE_SECAM, DRM_MODE_TV_MODE_NTSC));

	if (error)
		return error;
	drm_object_attach_property(object, config->tv_mode_property, DRM_MODE_TV_MODE_NTSC);
	drm_object_attach_property(object, config->tv_select_subconnector_property,
				   DRM_MODE_SUBCONNECTOR_Automatic);
	drm_object_attach_property(object, config->tv_subconnector_property, DRM_MODE_SUBCONNECTOR_Unknown);
	drm_connector_attach_tv_margin_properties(connector);
	drm_object_attach_property(object, config->tv_brightness_property, 50);
	drm_object_attach_property(object, config->tv_contrast_property, 50);
	drm_object_attach_property(object, config->tv_flicker_reduction_property, 50);
	drm_object_attach_property(object, config->tv_overscan_property, 50);
	drm_object_attach_property(object, config->tv_saturation_property, 50);
	drm_object_attach_property(object, config->tv_hue_property, 50);
	drm_atomic_helper_connector_tv_reset(connector);
	return 0;
}

static int attach_virtual(struct drm_connector *connector)
{
	struct drm_mode_config *config = &connector->dev->mode_config;
	int error = drm_mode_create_suggested_offset_properties(connector->dev);

	if (error)
		return error;
	drm_object_attach_property(&connector->base, config->suggested_x_property, 0);
	drm_object_attach_property(&connector->base, config->suggested_y_property, 0);
	return 0;
}

int properties_attach(struct drm_connector *connector, const char *path)
{
	struct port_state *state = kzalloc(sizeof(*state), GFP_KERNEL);
	struct test_card *card = to_card(connector->dev);
	int error;

	if (!state)
		return -ENOMEM;
	__drm_atomic_helper_connector_reset(connector, &state->base);
	error = attach_common(card, connector);
	if (error)
		return error;

	switch (connector->connector_type) {
	case DRM_MODE_CONNECTOR_DisplayPort:
		if (path)
			return attach_digital(card, connector) ?: attach_path(connector, path);
		drm_connector_attach_dp_subconnector_property(connector);
		return attach_digital(card, connector);
	case DRM_MODE_CONNECTOR_eDP:
		return attach_digital(card, connector) ?: attach_panel(connector);
	case DRM_MODE_CONNECTOR_HDMIA:
		return attach_digital(card, connector);
	case DRM_MODE_CONNECTOR_Composite:
	case DRM_MODE_CONNECTOR_SVIDEO:
	case DRM_MODE_CONNECTOR_Component:
	case DRM_MODE_CONNECTOR_TV:
		return attach_tv(connector);
	case DRM_MODE_CONNECTOR_VIRTUAL:
		return attach_virtual(connector);
	default:
		return 0;
	}
}

struct drm_connector_state *properties_duplicate(struct drm_connector *connector)
{
	struct port_state *copy = kmemdup(to_port_state(connector->state), sizeof(*copy), GFP_KERNEL);

	if (!copy)
		return NULL;
	__drm_atomic_helper_connector_duplicate_state(connector, &copy->base);
	return &copy->base;
}

void properties_destroy(struct drm_connector *connector, struct drm_connector_state *state)
{
	__drm_atomic_helper_connector_destroy_state(state);
	kfree(to_port_state(state));
}

enum color_format properties_color_format(const struct drm_connector_state *state)
{
	return to_port_state(state)->color_format;
}

int properties_get(struct drm_connector *connector, const struct drm_connector_state *state,
		   struct drm_property *property, u64 *value)
{
	struct test_card *card = to_card(connector->dev);

	/* Failing to read one property fails the reading of the whole connector. */
	if (property == card->readable) {
		*value = 1;
		return to_port(connector)->unreadable ? -ENOENT : 0;
	}
	if (property == card->color_format) {
		*value = properties_color_format(state);
		return 0;
	}
	for (int i = 0; i < UNDERSCAN_PROPERTIES; i++) {
		if (property == card->underscan[i]) {
			*value = to_port_state(state)->underscan[i];
			return 0;
		}
	}
	return -EINVAL;
}

int properties_set(struct drm_connector *connector, struct drm_connector_state *state,
		   struct drm_property *property, u64 value)
{
	if (property == to_card(connector->dev)->color_format) {
		to_port_state(state)->color_format = value;
		return 0;
	}
	for (int i = 0; i < UNDERSCAN_PROPERTIES; i++) {
		if (property == to_card(connector->dev)->underscan[i]) {
			to_port_state(state)->underscan[i] = value;
			return 0;
		}
	}
	return -EINVAL;
}
