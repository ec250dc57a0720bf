from dataclasses import replace

from ehhnarx.training.choosing.distillation import Lesson
from tests.training.plants import error, estimate, oblique


def test_a_student_that_passes_its_lesson_and_fails_on_the_data_is_not_chosen(monkeypatch):
    teach, taught = Lesson.teach, []

    def astray(lesson, *job):
        taught.append(student := teach(lesson, *job))
        return replace(student, predictor=student.predictor.shifted([0.2]), excess=0.0)

    monkeypatch.setattr(Lesson, "teach", astray)
    model = estimate(oblique())
    assert taught
    assert error(model, oblique(seed=1, noise=0.0)) < 0.05
