//! The macro that connects a compositor to the servers.

/// Connects a compositor's state to the backend's Wayland globals: output management, power, gamma,
/// colour, capture, leases, tearing, fifo, commit timing, security contexts and `headwayctl`.
#[macro_export]
macro_rules! delegate_backend {
    ($state:ty) => {
        const _: () = {
            use $crate::headway_protocols::{
                capture, color, control, gamma_control as gamma, lease,
                output_management as management, output_power as power, pacing,
                security_context as security,
            };
            use $crate::{Backend, model::Gamma, smithay::output::Output};

            fn backend(state: &mut $state) -> &mut Backend<$state> {
                $crate::BackendHandler::backend(state)
            }

            impl management::OutputManagementHandler for $state {
                fn output_management_state(&mut self) -> &mut management::OutputManagementState {
                    &mut backend(self).protocols().output_management
                }

                fn configure(&mut self, configuration: management::Configuration) {
                    backend(self).configure(configuration);
                }
            }

            impl power::OutputPowerHandler for $state {
                fn output_power_state(&mut self) -> &mut power::OutputPowerState {
                    &mut backend(self).protocols().power
                }

                fn is_powered(&mut self, output: &Output) -> Option<bool> {
                    Some(!backend(self).head_of(output)?.lit?.is_asleep)
                }

                fn set_power(&mut self, output: &Output, is_on: bool) {
                    backend(self).set_power(output, is_on);
                }
            }

            impl gamma::GammaControlHandler for $state {
                fn gamma_control_state(&mut self) -> &mut gamma::GammaControlState {
                    &mut backend(self).protocols().gamma
                }

                fn gamma_size(&mut self, output: &Output) -> u32 {
                    backend(self)
                        .head_of(output)
                        .map_or(0, |head| head.gamma_size)
                }

                fn set_gamma(&mut self, output: &Output, gamma: Option<Gamma>) {
                    backend(self).set_gamma(output, gamma);
                }
            }

            impl capture::CaptureHandler for $state {
                fn capture_state(&mut self) -> &mut capture::CaptureState {
                    &mut backend(self).protocols().capture
                }

                fn capture_requested(&mut self) {
                    backend(self).capture_requested();
                }
            }

            impl control::ControlHandler for $state {
                fn control_state(&mut self) -> &mut control::ControlState {
                    &mut backend(self).protocols().control
                }

                fn query(&mut self, query: control::Query, reply: control::Reply) {
                    backend(self).query(query, reply);
                }

                fn trial_ended(&mut self) {
                    backend(self).trial_ended();
                }
            }

            impl lease::LeaseHandler for $state {
                fn lease_state(&mut self) -> &mut lease::LeaseState {
                    &mut backend(self).protocols().leases
                }

                fn leases_changed(&mut self) {
                    backend(self).protocols_need_a_turn();
                }

                fn lease_requested(&mut self, request: lease::LeaseRequest) {
                    backend(self).lease_requested(request);
                }
            }

            impl $crate::headway_protocols::tearing::TearingHandler for $state {
                fn set_tearing(
                    &mut self,
                    surface: &$crate::headway_protocols::tearing::objects::WlSurface,
                    may_tear: bool,
                ) {
                    backend(self).set_tearing(surface.into(), may_tear);
                }
            }

            impl pacing::PacingHandler for $state {
                fn pacing_state(&mut self) -> &mut pacing::PacingState {
                    &mut backend(self).protocols().pacing
                }

                fn barrier_set(&mut self, barrier: pacing::Hold) {
                    backend(self).barrier_set(barrier);
                }

                fn commit_timed(
                    &mut self,
                    commit: pacing::Hold,
                    not_before: ::std::time::Duration,
                ) {
                    backend(self).commit_timed(commit, not_before);
                }
            }

            impl color::ColorHandler for $state {
                fn color_state(&mut self) -> &mut color::ColorState {
                    &mut backend(self).protocols().color
                }

                fn set_surface_color(
                    &mut self,
                    surface: &color::objects::WlSurface,
                    color: $crate::model::SurfaceColor,
                ) {
                    backend(self).set_element_color(surface.into(), color);
                }
            }

            impl security::SecurityContextHandler for $state {
                fn security_context_state(
                    &mut self,
                ) -> Option<&mut security::SecurityContextState> {
                    backend(self).protocols().security_context.as_mut()
                }
            }
        };
        $crate::headway_protocols::delegate_output_management!($state);
        $crate::headway_protocols::delegate_output_power!($state);
        $crate::headway_protocols::delegate_gamma_control!($state);
        $crate::headway_protocols::delegate_capture!($state);
        $crate::headway_protocols::delegate_control!($state);
        $crate::headway_protocols::delegate_lease!($state);
        $crate::headway_protocols::delegate_security_context!($state);
        $crate::headway_protocols::delegate_tearing!($state);
        $crate::headway_protocols::delegate_pacing!($state);
        $crate::headway_protocols::delegate_color!($state);
    };
}
