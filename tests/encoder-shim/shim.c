/*
 * Makes up for what virgl lacks, in a client that captures into dmabufs. The capture is untouched.
 *
 * wf-recorder asks for dmabufs only with a VA-API encoder, so "NAME_vaapi" becomes FFmpeg's encoder
 * NAME. And virgl's gbm_bo_map does not fetch what another process has drawn, so that is done here.
 */

#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>

struct transfer {
	uint32_t handle, x, y, z, width, height, depth, level, offset, stride, layer_stride;
};

struct wait {
	uint32_t handle, flags;
};

#define VIRTGPU_TRANSFER_FROM_HOST _IOWR('d', 0x46, struct transfer)
#define VIRTGPU_WAIT _IOWR('d', 0x48, struct wait)
#define REAL(name, result, ...) ((result (*)(__VA_ARGS__))dlsym(RTLD_NEXT, name))

void *avcodec_find_encoder_by_name(const char *name)
{
	char plain[64];

	snprintf(plain, sizeof(plain), "%.*s", (int)strcspn(name, "_"), name);
	return REAL("avcodec_find_encoder_by_name", void *, const char *)(plain);
}

/* Succeeds, and makes no device. */
int av_hwdevice_ctx_create(void)
{
	return 0;
}

void *gbm_bo_map(void *bo, uint32_t x, uint32_t y, uint32_t width, uint32_t height, uint32_t flags,
		 uint32_t *stride, void **mapping)
{
	int gpu = REAL("gbm_device_get_fd", int, void *)(REAL("gbm_bo_get_device", void *, void *)(bo));
	uint32_t handle = REAL("gbm_bo_get_handle", uint64_t, void *)(bo);
	struct transfer whole = { .handle = handle, .width = width, .height = height, .depth = 1 };

	if (ioctl(gpu, VIRTGPU_TRANSFER_FROM_HOST, &whole) || ioctl(gpu, VIRTGPU_WAIT, &(struct wait){ handle, 0 }))
		perror("cannot fetch the buffer from the host");
	return REAL("gbm_bo_map", void *, void *, uint32_t, uint32_t, uint32_t, uint32_t, uint32_t, uint32_t *,
		    void **)(bo, x, y, width, height, flags, stride, mapping);
}
