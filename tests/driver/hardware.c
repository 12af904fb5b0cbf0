// SPDX-License-Identifier: GPL-2.0-only
/* The property values that hardware changes by itself, and the uevents that announce them. */

#include <drm/drm_sysfs.h>

#include "card.h"

static struct drm_property *find_property(struct drm_connector *connector, const char *name)
{
	for (int i = 0; i < connector->properties.count; i++)
		if (!strcmp(connector->properties.properties[i]->name, name))
			return connector->properties.properties[i];
	return NULL;
}

static bool allows(const struct drm_property *property, u32 value)
{
	if (property->flags & DRM_MODE_PROP_RANGE)
		return value >= property->values[0] && value <= property->values[1];
	for (u32 i = 0; i < property->num_values; i++)
		if (property->values[i] == value)
			return true;
	return false;
}

static bool is_locked(enum drm_privacy_screen_status status)
{
	return status == PRIVACY_SCREEN_DISABLED_LOCKED || status == PRIVACY_SCREEN_ENABLED_LOCKED;
}

static void show_privacy(struct test_port *port, enum drm_privacy_screen_status status)
{
	port->privacy = status;
	drm_object_property_set_value(&port->base.base, port->base.privacy_screen_hw_state_property, status);
}

void hardware_commit(struct test_port *port, const struct drm_connector_state *state)
{
	if (port->base.privacy_screen_hw_state_property && !is_locked(port->privacy))
		show_privacy(port, state->privacy_screen_sw_state);
}

static void switch_privacy(struct test_port *port, enum drm_privacy_screen_status status)
{
	struct drm_connector_state *state = port->base.state;

	if (is_locked(status)) {
		show_privacy(port, status);
		return;
	}
	/* The hotkey overrides userspace's wish, whereas unlocking grants it. */
	if (!is_locked(port->privacy))
		state->privacy_screen_sw_state = status;
	show_privacy(port, state->privacy_screen_sw_state);
}

/* Returns whether anything changed. */
static bool authenticate(struct drm_connector_state *state, u32 protection)
{
	if (state->content_protection == DRM_MODE_CONTENT_PROTECTION_UNDESIRED ||
	    state->content_protection == protection)
		return false;
	state->content_protection = protection;
	return true;
}

/* These two change the connector's current state, which a commit may be copying. */
static void set_in_state(struct test_port *port, struct drm_property *property, u32 value)
{
	struct drm_device *drm = port->base.dev;
	bool announce = true;

	drm_modeset_lock(&drm->mode_config.connection_mutex, NULL);
	if (property == drm->mode_config.content_protection_property)
		announce = authenticate(port->base.state, value);
	else
		switch_privacy(port, value);
	drm_modeset_unlock(&drm->mode_config.connection_mutex);
	if (announce && drm->registered)
		drm_sysfs_connector_property_event(&port->base, property);
}

int hardware_set(struct test_port *port, const char *name, u32 value)
{
	struct drm_connector *connector = &port->base;
	struct drm_mode_config *config = &connector->dev->mode_config;
	struct drm_property *property = find_property(connector, name);

	if (!property)
		return -ENOENT;
	if (!allows(property, value))
		return -EINVAL;
	if (property == config->content_protection_property && value == DRM_MODE_CONTENT_PROTECTION_UNDESIRED)
		return -EINVAL;
	if (property == config->content_protection_property ||
	    property == connector->privacy_screen_hw_state_property) {
		set_in_state(port, property, value);
		return 0;
	}
	if (property != connector->vrr_capable_property && property != config->panel_orientation_property &&
	    property != config->suggested_x_property && property != config->suggested_y_property &&
	    property != config->dp_subconnector_property && property != config->tv_subconnector_property)
		return -EINVAL;
	drm_object_property_set_value(&connector->base, property, value);
	if (connector->dev->registered)
		drm_kms_helper_connector_hotplug_event(connector);
	return 0;
}
