//! Captures what a card itself composes, one request at a time.

use super::{Answer, Done};
use crate::{
    base::CapturedImage,
    device::{DeviceId, Devices},
};
use headway_output_manager::{HeadId, Refusal};
use std::collections::VecDeque;

const MAX_WAITING: usize = 64;

pub(super) struct Writebacks<D> {
    waiting: VecDeque<(HeadId, Done<D, CapturedImage>)>,
    /// The card that is at the first of them, and the size of its picture.
    started: Option<(DeviceId, (u16, u16))>,
    answers: Vec<Answer<D>>,
}

impl<D: 'static> Writebacks<D> {
    pub fn new() -> Self {
        Writebacks {
            waiting: VecDeque::new(),
            started: None,
            answers: Vec::new(),
        }
    }

    pub fn enqueue(&mut self, head: HeadId, done: Done<D, CapturedImage>) {
        if self.waiting.len() < MAX_WAITING {
            self.waiting.push_back((head, done));
        } else {
            self.answer(done, Err(Refusal::TooMany));
        }
    }

    pub fn take_answers(&mut self) -> Vec<Answer<D>> {
        std::mem::take(&mut self.answers)
    }

    pub fn advance(&mut self, devices: &mut Devices, is_paused: bool, may_start: bool) {
        while let Some((head, done)) = self.waiting.pop_front() {
            let progress = if is_paused {
                Err(Refusal::Paused)
            } else {
                self.poll(head, devices, may_start)
            };
            let Some(result) = progress.transpose() else {
                self.waiting.push_front((head, done));
                return;
            };
            self.started = None;
            self.answer(done, result);
        }
    }

    /// Returns `None` while the picture is yet to come.
    fn poll(
        &mut self,
        head: HeadId,
        devices: &mut Devices,
        may_start: bool,
    ) -> Result<Option<CapturedImage>, Refusal> {
        if let Some((card, size)) = self.started {
            let device = devices.get_mut(card).ok_or(Refusal::Stale)?;
            let Some(pixels) = device.take_writeback().transpose()? else {
                return Ok(None);
            };
            let mut image = CapturedImage { size, pixels };
            let mut heads = devices.plugged().map(|plugged| plugged.head());
            if let Some(shown) = heads.find(|shown| shown.id == head && shown.is_color_managed) {
                image.convert_to_srgb(&shown.color);
            }
            return Ok(Some(image));
        }
        let card = devices.card_of(head).ok_or(Refusal::Stale)?;
        let device = devices.get_mut(card).ok_or(Refusal::Stale)?;
        if may_start && device.is_idle() {
            self.started = Some((card, device.start_writeback(head)?));
        }
        Ok(None)
    }

    fn answer(&mut self, done: Done<D, CapturedImage>, result: Result<CapturedImage, Refusal>) {
        self.answers.push(Box::new(|state| done(state, result)));
    }
}
