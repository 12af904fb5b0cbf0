/*
 * A libEGL.so.1 that stages what GPU drivers do, in front of the real one. Smithay takes every
 * function from eglGetProcAddress, so that is all it exports.
 *
 * Files in the folder that HEADWAY_EGL_FAULTS names turn the faults on:
 *
 *   resets            Each byte is one GPU reset. A context from before one draws nothing. If it is
 *                     not robust the process aborts, as with Mesa's amdgpu driver.
 *   no-contexts       No context can be made, as while a reset is under way.
 *   explicit-targets  As with NVIDIA, nothing is drawn into a dmabuf that names no modifier.
 *   failed-read       The next read-back fails. The file is then removed.
 *   slow-fences       A fence has no descriptor, and looks unsignalled to those who do not wait.
 */

#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define EGL_NONE 0x3038
#define EGL_EXTENSIONS 0x3055
#define EGL_TIMEOUT_EXPIRED 0x30f5
#define EGL_LOSE_CONTEXT_ON_RESET 0x31bf
#define EGL_DMA_BUF_PLANE0_MODIFIER_LO 0x3443
#define GL_GUILTY_CONTEXT_RESET 0x8253
#define GL_FRAMEBUFFER_UNSUPPORTED 0x8cdd
#define SLOTS 1024

#define REAL(name, result, ...) ((result (*)(__VA_ARGS__))real(name))

/* A context with the number of resets before it, or an image. */
struct object {
	void *handle;
	long resets;
	bool is_robust, has_a_modifier;
};

static struct object objects[SLOTS];
static unsigned next_slot;
static bool target_has_a_modifier = true;

static void *real(const char *name)
{
	static void *(*get_address)(const char *);

	if (!get_address)
		get_address = dlsym(dlopen("/usr/lib/x86_64-linux-gnu/libEGL.so.1", RTLD_NOW), "eglGetProcAddress");
	return get_address(name);
}

static const char *path_of(const char *fault)
{
	static _Thread_local char path[4096];

	snprintf(path, sizeof(path), "%s/%s", getenv("HEADWAY_EGL_FAULTS"), fault);
	return path;
}

static bool is_on(const char *fault)
{
	return access(path_of(fault), F_OK) == 0;
}

static long resets(void)
{
	struct stat file;

	return stat(path_of("resets"), &file) ? 0 : file.st_size;
}

/* Finds an object's record, or starts one. Contexts are few, and keep theirs. */
static struct object *record_of(void *handle)
{
	for (int slot = 0; slot < SLOTS; slot++)
		if (objects[slot].handle == handle)
			return &objects[slot];
	while (objects[next_slot % SLOTS].is_robust)
		next_slot++;
	objects[next_slot % SLOTS] = (struct object){ .handle = handle };
	return &objects[next_slot++ % SLOTS];
}

static bool is_lost(void)
{
	struct object *context = record_of(REAL("eglGetCurrentContext", void *, void)());

	if (context->resets == resets())
		return false;
	if (!context->is_robust)
		abort();
	return true;
}

/* virgl has no robust contexts of its own. */
static const char *query_string(void *display, int name)
{
	static _Thread_local char extended[8192];
	const char *text = REAL("eglQueryString", const char *, void *, int)(display, name);

	if (!text || !display || name != EGL_EXTENSIONS)
		return text;
	snprintf(extended, sizeof(extended), "EGL_EXT_create_context_robustness %s", text);
	return extended;
}

static void *create_context(void *display, void *config, void *shared, const int *attributes)
{
	struct object context = { .resets = resets() };
	int passed_on[64], *end = passed_on;

	if (is_on("no-contexts"))
		return NULL;
	for (const int *pair = attributes; pair[0] != EGL_NONE; pair += 2) {
		if (pair[1] == EGL_LOSE_CONTEXT_ON_RESET) {
			context.is_robust = true;
		} else {
			*end++ = pair[0];
			*end++ = pair[1];
		}
	}
	*end = EGL_NONE;
	context.handle = REAL("eglCreateContext", void *, void *, void *, void *, const int *)(
		display, config, shared, passed_on);
	return (*record_of(context.handle) = context).handle;
}

static unsigned reset_status(void)
{
	return is_lost() ? GL_GUILTY_CONTEXT_RESET : 0;
}

static void draw_instanced(unsigned mode, int first, int count, int instances)
{
	if (!is_lost())
		REAL("glDrawArraysInstanced", void, unsigned, int, int, int)(mode, first, count, instances);
}

static void *create_image(void *display, void *context, unsigned target, void *buffer, const int *attributes)
{
	struct object image = { 0 };

	for (const int *pair = attributes; pair && pair[0] != EGL_NONE; pair += 2)
		image.has_a_modifier |= pair[0] == EGL_DMA_BUF_PLANE0_MODIFIER_LO;
	image.handle = REAL("eglCreateImageKHR", void *, void *, void *, unsigned, void *, const int *)(
		display, context, target, buffer, attributes);
	return (*record_of(image.handle) = image).handle;
}

static void use_as_target(unsigned target, void *image)
{
	target_has_a_modifier = record_of(image)->has_a_modifier;
	REAL("glEGLImageTargetRenderbufferStorageOES", void, unsigned, void *)(target, image);
}

static unsigned framebuffer_status(unsigned target)
{
	bool is_refused = !target_has_a_modifier && is_on("explicit-targets");

	target_has_a_modifier = true;
	if (is_refused)
		return GL_FRAMEBUFFER_UNSUPPORTED;
	return REAL("glCheckFramebufferStatus", unsigned, unsigned)(target);
}

static void *map_buffer(unsigned target, long offset, long length, unsigned access)
{
	if (unlink(path_of("failed-read")) == 0)
		return NULL;
	return REAL("glMapBufferRange", void *, unsigned, long, long, unsigned)(target, offset, length, access);
}

static int wait_for_fence(void *display, void *fence, int flags, unsigned long timeout)
{
	if (!timeout && is_on("slow-fences"))
		return EGL_TIMEOUT_EXPIRED;
	return REAL("eglClientWaitSync", int, void *, void *, int, unsigned long)(display, fence, flags, timeout);
}

static int export_fence(void *display, void *fence)
{
	if (is_on("slow-fences"))
		return -1;
	return REAL("eglDupNativeFenceFDANDROID", int, void *, void *)(display, fence);
}

void *eglGetProcAddress(const char *name)
{
	static const struct {
		const char *name;
		void *function;
	} staged[] = {
		{ "eglClientWaitSync", wait_for_fence },
		{ "eglCreateContext", create_context },
		{ "eglCreateImageKHR", create_image },
		{ "eglDupNativeFenceFDANDROID", export_fence },
		{ "eglGetProcAddress", eglGetProcAddress },
		{ "eglQueryString", query_string },
		{ "glCheckFramebufferStatus", framebuffer_status },
		{ "glDrawArraysInstanced", draw_instanced },
		{ "glEGLImageTargetRenderbufferStorageOES", use_as_target },
		{ "glGetGraphicsResetStatusEXT", reset_status },
		{ "glMapBufferRange", map_buffer },
	};

	for (size_t index = 0; index < sizeof(staged) / sizeof(*staged); index++)
		if (!strcmp(name, staged[index].name))
			return staged[index].function;
	return real(name);
}
