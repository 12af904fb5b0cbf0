// SPDX-License-Identifier: GPL-2.0-only
/*
 * What a real GPU adds to a card: fences that signal some time after the drawing, and flips that
 * wait inside their ioctl.
 */

#include <linux/dma-fence.h>
#include <linux/dma-resv.h>

#include <drm/drm_gem.h>

#include "card.h"

struct render_job {
	/* First, so that freeing the fence frees the job. */
	struct dma_fence fence;
	spinlock_t lock;
	struct delayed_work work;
	struct test_card *card;
	ktime_t start;
};

static const char *fence_name(struct dma_fence *fence)
{
	return "headway_test";
}

static const struct dma_fence_ops fence_ops = {
	.get_driver_name = fence_name,
	.get_timeline_name = fence_name,
};

static void finish_rendering(struct work_struct *work)
{
	struct render_job *job = container_of(work, struct render_job, work.work);
	struct drm_device *drm = &job->card->drm;
	bool is_due = ktime_ms_delta(ktime_get(), job->start) >= READ_ONCE(job->card->render_ms);

	if (!drm_dev_is_unplugged(drm) && (!is_due || READ_ONCE(job->card->holds_fences))) {
		schedule_delayed_work(&job->work, 1);
		return;
	}
	dma_fence_signal(&job->fence);
	dma_fence_put(&job->fence);
	drm_dev_put(drm);
}

/* llvmpipe maps a buffer for each frame that it draws, so a mapping stands for a job on the GPU. */
void gpu_start_rendering(struct drm_gem_object *object)
{
	struct test_card *card = to_card(object->dev);
	struct render_job *job = card->render_ms ? kzalloc(sizeof(*job), GFP_KERNEL) : NULL;

	if (!job)
		return;
	spin_lock_init(&job->lock);
	dma_fence_init(&job->fence, &fence_ops, &job->lock, dma_fence_context_alloc(1), 1);
	INIT_DELAYED_WORK(&job->work, finish_rendering);
	job->card = card;
	job->start = ktime_get();
	dma_resv_lock(object->resv, NULL);
	if (!dma_resv_reserve_fences(object->resv, 1))
		dma_resv_add_fence(object->resv, &job->fence, DMA_RESV_USAGE_WRITE);
	dma_resv_unlock(object->resv);
	drm_dev_get(&card->drm);
	schedule_delayed_work(&job->work, 1);
}

/* A compositor's event loop is its first thread. */
static void note_wait(struct test_card *card)
{
	card->waits++;
	card->waits_on_the_loop += thread_group_leader(current);
}

static bool changes_shape(struct drm_atomic_state *state)
{
	struct drm_plane_state *old, *next;
	struct drm_plane *plane;
	int i;

	for_each_oldnew_plane_in_state(state, plane, old, next, i)
		if (!old->fb != !next->fb || old->crtc_w != next->crtc_w || old->crtc_h != next->crtc_h)
			return true;
	return false;
}

/* As amdgpu does: a plane that changes shape takes every lock, and waits for every CRTC's flip. */
int gpu_wait_for_other_flips(struct drm_atomic_state *state)
{
	struct test_card *card = to_card(state->dev);
	int error;

	if (!card->flips_wait || state->allow_modeset || !changes_shape(state))
		return 0;
	error = drm_modeset_lock_all_ctx(state->dev, state->acquire_ctx);
	if (error)
		return error;
	for (u32 i = 0; i < card->crtc_count; i++) {
		struct drm_crtc_commit *commit = card->crtcs[i].base.state->commit;

		if (commit && !completion_done(&commit->flip_done)) {
			note_wait(card);
			wait_for_completion_timeout(&commit->flip_done, 10 * HZ);
		}
	}
	return 0;
}

/* As nvidia-drm does: a modeset is done inside its ioctl, under a lock that flips take too. */
int gpu_commit(struct drm_device *drm, struct drm_atomic_state *state, bool nonblock)
{
	struct test_card *card = to_card(drm);
	int error;

	if (!card->flips_wait)
		return drm_atomic_helper_commit(drm, state, nonblock);
	if (!mutex_trylock(&card->commit_lock)) {
		/* Another flip holds it only for a moment. */
		if (atomic_read(&card->slow))
			note_wait(card);
		mutex_lock(&card->commit_lock);
	}
	error = drm_atomic_helper_commit(drm, state, nonblock && !state->allow_modeset);
	mutex_unlock(&card->commit_lock);
	return error;
}
