// SPDX-License-Identifier: GPL-2.0-only
/*
 * The files in debugfs, under headway/. report<SLOT> gives a card's state and counters as JSON.
 * control takes one command a write, as "VERB SLOT A B C TEXT", with unused fields left out:
 *
 *   card SLOT CRTCS VBLANK KIND         encoder SLOT CRTC_MASK CLONE_MASK
 *   port SLOT TYPE ENCODER_MASK
 *   register SLOT                       remove SLOT                legacy SLOT
 *   knob SLOT VALUE 0 0 NAME            uevent SLOT                forget SLOT
 *   hub SLOT PARENT_PORT SOCKET ENCODER_MASK xEDID_IN_HEX
 *
 * and, for one port:
 *
 *   plug SLOT PORT 0 0 xEDID_IN_HEX     unplug SLOT PORT           unhub SLOT PORT
 *   port-knob SLOT PORT VALUE 0 NAME    port-uevent SLOT PORT      fail-link SLOT PORT
 *   set SLOT PORT VALUE 0 PROPERTY
 *
 * KIND is 1 for the firmware's framebuffer, 2 for a card with a render node, and 3 and 4 for one
 * named evdi and nvidia-drm.
 * An encoder is always its own clone; other clones must name each other. set changes a property
 * as hardware would: vrr_capable, panel orientation, suggested X, suggested Y, subconnector,
 * Content Protection or privacy-screen hw-state. The last two wait for a probe or a modeset.
 */

#include <linux/debugfs.h>
#include <linux/module.h>

#include "card.h"

#define SLOTS 4

static DEFINE_MUTEX(slots_lock);
static struct test_card *slots[SLOTS];
static struct dentry *folder;

struct command {
	char verb[16];
	u32 slot, a, b, c;
	const char *text;
};

struct knob {
	const char *name;
	size_t offset;
};

#define CARD_KNOB(field) { #field, offsetof(struct test_card, field) }
#define PORT_KNOB(field) { #field, offsetof(struct test_port, field) }

static const struct knob card_knobs[] = {
	CARD_KNOB(budget_khz), CARD_KNOB(jams_on_unplug), CARD_KNOB(modesets_all),
	CARD_KNOB(lost_events), CARD_KNOB(stray_events), CARD_KNOB(stamps),
	CARD_KNOB(refuses_clones), CARD_KNOB(refuses_gamma),
	CARD_KNOB(refuses_overlays), CARD_KNOB(refuses_imports),
	CARD_KNOB(breaking_uses), CARD_KNOB(breaking_errno), CARD_KNOB(flip_lead_us), CARD_KNOB(render_ms),
	CARD_KNOB(holds_fences), CARD_KNOB(flips_wait), CARD_KNOB(zero_sequence), CARD_KNOB(slow_vrr_cursor),
	CARD_KNOB(tests.times), CARD_KNOB(tests.errno), CARD_KNOB(commits.times), CARD_KNOB(commits.errno),
	CARD_KNOB(flips.times), CARD_KNOB(flips.errno),
	CARD_KNOB(allocations.times), CARD_KNOB(allocations.errno), {}
};

static const struct knob port_knobs[] = {
	PORT_KNOB(listed_khz), PORT_KNOB(accepted_khz), PORT_KNOB(committed_khz), PORT_KNOB(trained_khz),
	PORT_KNOB(probe_ms), PORT_KNOB(enable_ms), PORT_KNOB(cannot_detect), PORT_KNOB(unreadable),
	PORT_KNOB(lists_nonsense), PORT_KNOB(silent), PORT_KNOB(refuses_colour), {}
};

static int turn(void *object, const struct knob *knob, const char *name, u32 value)
{
	while (knob->name && strcmp(knob->name, name))
		knob++;
	if (!knob->name)
		return -EINVAL;
	WRITE_ONCE(*(u32 *)(object + knob->offset), value);
	return 0;
}

static bool is(const struct command *command, const char *verb)
{
	return !strcmp(command->verb, verb);
}

static int plug(struct test_port *port, const char *text)
{
	size_t size = strlen(text) / 2;
	u8 *edid = kmalloc(size + 1, GFP_KERNEL);

	if (!edid || text[0] != 'x' || hex2bin(edid, text + 1, size)) {
		kfree(edid);
		return -EINVAL;
	}
	port_set_monitor(port, edid, size);
	return 0;
}

static int add_hub_port(struct test_port *parent, const struct command *command)
{
	struct test_card *card = to_card(parent->base.dev);
	struct test_port *port;
	char path[32];
	int error;

	snprintf(path, sizeof(path), "mst:%u-%u", parent->base.base.id, command->b);
	port = port_add(card, DRM_MODE_CONNECTOR_DisplayPort, command->c, path);
	error = PTR_ERR_OR_ZERO(port) ?: plug(port, command->text) ?: drm_connector_register(&port->base);
	drm_kms_helper_hotplug_event(&card->drm);
	return error;
}

static int run_on_port(struct test_port *port, const struct command *command)
{
	bool announce = !port->silent;
	int error = 0;

	if (is(command, "port-knob"))
		return turn(port, port_knobs, command->text, command->b);
	if (is(command, "set"))
		return hardware_set(port, command->text, command->b);
	if (is(command, "hub"))
		return add_hub_port(port, command);
	if (is(command, "fail-link")) {
		port_fail_link(port);
		return 0;
	}
	if (is(command, "unhub")) {
		port_destroy(port);
		return 0;
	}
	if (is(command, "plug"))
		error = plug(port, command->text);
	else if (is(command, "unplug"))
		port_set_monitor(port, NULL, 0);
	else if (is(command, "port-uevent"))
		announce = true;
	else
		return -EINVAL;
	if (!error && announce && port->base.dev->registered)
		drm_kms_helper_connector_hotplug_event(&port->base);
	return error;
}

static int run_on_card(struct test_card *card, const struct command *command)
{
	struct drm_connector_list_iter iter;
	struct drm_connector *connector;
	int error = -ENOENT;

	if (is(command, "encoder"))
		return encoder_add(card, command->a, command->b);
	if (is(command, "port"))
		return PTR_ERR_OR_ZERO(port_add(card, min(command->a, DRM_MODE_CONNECTOR_DPI), command->b, NULL));
	if (is(command, "register"))
		return card_register(card);
	if (is(command, "knob"))
		return turn(card, card_knobs, command->text, command->a);
	if (is(command, "legacy")) {
		card->drm.driver_features &= ~DRIVER_ATOMIC;
		return 0;
	}
	if (is(command, "uevent")) {
		drm_kms_helper_hotplug_event(&card->drm);
		return 0;
	}
	if (is(command, "forget")) {
		guard(spinlock_irqsave)(&card->drm.event_lock);
		card->epoch = ktime_get();
		for (u32 i = 0; i < card->crtc_count; i++) {
			card->crtcs[i].last_flip = card->crtcs[i].longest_gap = 0;
			card->crtcs[i].skipped_vblanks = 0;
		}
		return 0;
	}

	drm_connector_list_iter_begin(&card->drm, &iter);
	drm_for_each_connector_iter(connector, &iter)
		if (to_port(connector)->index == command->a && !to_port(connector)->destroyed)
			error = run_on_port(to_port(connector), command);
	drm_connector_list_iter_end(&iter);
	/* By now a dark hub port has left the list. */
	if (!error && is(command, "unhub"))
		drm_kms_helper_hotplug_event(&card->drm);
	return error;
}

static int run(const struct command *command)
{
	struct test_card *card = slots[command->slot];

	if (is(command, "card")) {
		card = card ? ERR_PTR(-EEXIST) : card_create(command->slot, command->a, command->b, command->c);
		if (!IS_ERR(card))
			slots[command->slot] = card;
		return PTR_ERR_OR_ZERO(card);
	}
	if (is(command, "remove")) {
		slots[command->slot] = NULL;
		if (card)
			card_destroy(card);
		return 0;
	}
	return card ? run_on_card(card, command) : -ENODEV;
}

static ssize_t control_write(struct file *file, const char __user *user, size_t size, loff_t *position)
{
	struct command command = {};
	char *line = memdup_user_nul(user, min_t(size_t, size, SZ_64K));
	int error = -EINVAL, text = 0;

	if (IS_ERR(line))
		return PTR_ERR(line);
	if (sscanf(line, "%15s %u %u %u %u%n", command.verb, &command.slot, &command.a, &command.b, &command.c,
		   &text) >= 2 && command.slot < SLOTS) {
		command.text = text ? strim(line + text) : "";
		scoped_guard(mutex, &slots_lock)
			error = run(&command);
	}
	kfree(line);
	return error ?: size;
}

static const struct file_operations control_fops = {
	.owner = THIS_MODULE,
	.write = control_write,
};

static void report_port(struct seq_file *out, struct test_port *port)
{
	static const struct test_crtc none;
	const struct test_crtc *crtc = READ_ONCE(port->crtc) ?: &none;

	seq_printf(out, "{\"index\": %u, \"name\": \"%s\", \"crtc\": %d, \"width\": %u, \"height\": %u, ",
		   port->index, port->base.name, crtc == &none ? -1 : (int)crtc->base.index, crtc->width,
		   crtc->height);
	seq_printf(out, "\"clock\": %u, \"max_bpc\": %u, \"has_modifier\": %d, \"corner\": %u, ",
		   crtc->clock, port->max_bpc, crtc->has_modifier, crtc->corner);
	seq_printf(out, "\"centre\": %u, \"src_x\": %u, \"src_y\": %u, \"fb\": %u, \"vrr\": %d, ",
		   crtc->centre, crtc->src_x, crtc->src_y, crtc->fb, crtc->vrr);
	seq_printf(out, "\"gamma_size\": %u, \"gamma\": [%u, %u, %u], \"joint_flips\": %u, ",
		   crtc->gamma_size, crtc->gamma.red, crtc->gamma.green, crtc->gamma.blue, crtc->joint_flips);
	for (int i = 1; i < 3; i++)
		if (drm_rect_visible(&crtc->places[i]))
			seq_printf(out, "\"%s\": [%d, %d], ", i == 1 ? "overlay" : "cursor", crtc->places[i].x1,
				   crtc->places[i].y1);
	seq_printf(out, "\"cursor_width\": %d, \"first_corner\": %u, \"skipped_vblanks\": %u, ",
		   drm_rect_width(&crtc->places[2]), crtc->first_corner, crtc->skipped_vblanks);
	if (crtc->damage.x2)
		seq_printf(out, "\"damage\": [%d, %d, %d, %d], ", crtc->damage.x1, crtc->damage.y1,
			   crtc->damage.x2, crtc->damage.y2);
	seq_printf(out, "\"torn_flips\": %u, \"changed_ns\": %lld, ", crtc->torn_flips,
		   crtc->changed - to_card(port->base.dev)->epoch);
	seq_printf(out, "\"link_is_bad\": %d, \"probes\": %u, \"enables\": %u, \"flips\": %u, \"gap_ns\": %lld}",
		   port->link_is_bad, port->probes, port->enables, crtc->flips, crtc->longest_gap);
}

static int report_show(struct seq_file *out, void *unused)
{
	struct drm_connector_list_iter iter;
	struct drm_connector *connector;
	struct test_card *card;
	u32 leftovers = 0, bound = 0, ports = 0;
	size_t blobs;

	guard(mutex)(&slots_lock);
	card = *(struct test_card **)out->private;
	if (!card)
		return -ENODEV;

	seq_puts(out, "{\"ports\": [");
	drm_connector_list_iter_begin(&card->drm, &iter);
	drm_for_each_connector_iter(connector, &iter) {
		seq_puts(out, ports++ ? ",\n" : "\n");
		report_port(out, to_port(connector));
		leftovers += to_port(connector)->crtc && to_port(connector)->odd_colour;
	}
	drm_connector_list_iter_end(&iter);

	for (struct test_crtc *crtc = card->crtcs; crtc < card->crtcs + card->crtc_count; crtc++) {
		bound += crtc->bound;
		leftovers += crtc->odd_colour + crtc->odd_plane[0] + crtc->odd_plane[1] + crtc->odd_plane[2];
	}
	scoped_guard(mutex, &card->drm.mode_config.blob_lock)
		blobs = list_count_nodes(&card->drm.mode_config.property_blob_list);
	/* A check cannot tell whether a commit follows it, so tests are the checks that none followed. */
	seq_printf(out, "],\n\"minor\": %d, \"tests\": %u, \"commits\": %u, \"flips_while_slow\": %u, \"slow\": %d, ",
		   card->drm.primary->index, card->checks - card->attempts, card->committed,
		   card->flips_while_slow, atomic_read(&card->slow));
	seq_printf(out, "\"atomics\": %u, \"creations\": %u, ", card->atomics, card->creations);
	seq_printf(out, "\"waits\": %u, \"waits_on_the_loop\": %u, ", card->waits, card->waits_on_the_loop);
	seq_printf(out, "\"bound_crtcs\": %u, \"leftovers\": %u, \"framebuffers\": %d, \"blobs\": %zu, \"files\": %d}\n",
		   bound, leftovers, card->drm.mode_config.num_fb, blobs, atomic_read(&card->drm.open_count));
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(report);

static int __init headway_test_init(void)
{
	char name[16];

	folder = debugfs_create_dir("headway", NULL);
	debugfs_create_file("control", 0200, folder, NULL, &control_fops);
	for (int slot = 0; slot < SLOTS; slot++) {
		snprintf(name, sizeof(name), "report%d", slot);
		debugfs_create_file(name, 0400, folder, &slots[slot], &report_fops);
	}
	return 0;
}

static void __exit headway_test_exit(void)
{
	debugfs_remove(folder);
	for (int slot = 0; slot < SLOTS; slot++)
		if (slots[slot])
			card_destroy(slots[slot]);
}

module_init(headway_test_init);
module_exit(headway_test_exit);
MODULE_DESCRIPTION("A KMS card with bridges, hubs and faults, for testing Headway");
MODULE_LICENSE("GPL");
