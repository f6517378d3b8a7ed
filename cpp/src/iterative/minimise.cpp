#include "iterative/minimise.hpp"

#include <cmath>
#include <deque>
#include <utility>

#include "iterative/elementwise.hpp"

namespace clce {
namespace {

// Steps remembered; more gain nothing.
constexpr Index memory = 4;
// Converged: recent steps move the image by less than this share of it, which is 0.3 HU in water.
constexpr double tolerance = 3e-4;

// What one step taught of the curvature.
struct Lesson {
  Plane step;
  /// The change in the gradient, and in the preconditioned gradient.
  Plane change;
  Plane smoothed_change;
  double curvature = 0;
  double share = 0;
};

// The two-loop recursion. Keeping the preconditioned changes spares it a second preconditioning.
void find_direction(std::deque<Lesson>& lessons, Input gradient, Input smoothed, Output scratch,
                    Output direction, const Execution& execution) {
  if (lessons.empty()) {
    std::copy_n(smoothed.data, smoothed.size(), direction.data);
    return;
  }
  for (auto lesson = lessons.rbegin(); lesson != lessons.rend(); ++lesson) {
    lesson->share = dot(execution, lesson->step, gradient) / lesson->curvature;
    add_scaled(execution, gradient, -lesson->share, lesson->change, scratch);
    add_scaled(execution, smoothed, -lesson->share, lesson->smoothed_change, direction);
    gradient = scratch;
    smoothed = direction;
  }
  const Lesson& last = lessons.back();
  const double scale = last.curvature / dot(execution, last.change, last.smoothed_change);
  add_scaled(execution, direction, scale - 1, direction, direction);
  for (const Lesson& lesson : lessons) {
    const double known = dot(execution, lesson.change, direction) / lesson.curvature;
    add_scaled(execution, direction, lesson.share - known, lesson.step, direction);
  }
}

}  // namespace

void minimise(Objective& objective, Output image, int most_steps, const Execution& execution) {
  const auto plane = [&] { return Plane(image.rows, image.cols); };
  const Preconditioner preconditioner = objective.preconditioner(image);
  Plane gradient = plane();
  Plane smoothed = plane();
  const Plane direction = plane();
  const Plane trial = plane();
  std::deque<Lesson> lessons;
  Lesson next{plane(), plane(), plane()};

  double value = objective.start_at(image);
  objective.accept(0, gradient);
  preconditioner.apply(gradient, smoothed);
  double recent_move = 0;
  for (int step = 1; step <= most_steps; ++step) {
    find_direction(lessons, gradient, smoothed, trial, direction, execution);
    const double slope = dot(execution, gradient, direction);
    if (!(slope > 0)) return;
    objective.set_direction(direction);
    double length = 1;
    for (int tries = 0;; ++tries) {
      add_scaled(execution, image, -length, direction, trial);
      const double tried = objective.try_step(trial, length);
      if (tried < value) {
        value = tried;
        break;
      }
      // Nothing lowers the value by more than its rounding.
      if (tries == 10) return;
      length *= std::max(0.1, slope * length / (2 * (tried - value + slope * length)));
    }

    // The new gradient is written into the lesson, and trades places with the old one.
    objective.accept(length, next.change);
    preconditioner.apply(next.change, next.smoothed_change);
    std::swap(gradient, next.change);
    std::swap(smoothed, next.smoothed_change);
    add_scaled(execution, gradient, -1, next.change, next.change);
    add_scaled(execution, smoothed, -1, next.smoothed_change, next.smoothed_change);
    add_scaled(execution, trial, -1, image, next.step);
    add_scaled(execution, image, 1, next.step, image);
    report(execution, step, most_steps);

    const double move =
        std::sqrt(dot(execution, next.step, next.step) / dot(execution, image, image));
    recent_move = std::max(move, 0.7 * recent_move);
    if (step >= 5 && recent_move < tolerance) return;

    next.curvature = dot(execution, next.step, next.change);
    // The penalty is not convex at edges, so a step may show no curvature to learn from.
    if (!(next.curvature > 0)) continue;
    lessons.push_back(std::move(next));
    if (std::ssize(lessons) > memory) {
      next = std::move(lessons.front());
      lessons.pop_front();
    } else {
      next = {plane(), plane(), plane()};
    }
  }
}

}  // namespace clce
