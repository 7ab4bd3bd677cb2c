"""A slot as one base station sees it before it acts."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from sysim.common.arrays import ComplexArray, FloatArray
from sysim.common.passes import at_once
from sysim.common.views import read_only
from sysim.engine.actions import NO_ACTION, CheckedAction, GrantForm, checked_action, checked_grants
from sysim.engine.interface import Action
from sysim.engine.stages.choose import granted_problem, solution_behind
from sysim.engine.stages.grant import Granter, given_grant, widened
from sysim.engine.stages.observe import columns_of
from sysim.engine.stages.records import Grant, Knowledge
from sysim.errors import InputError
from sysim.optimizer.parts import changed
from sysim.optimizer.problem import MAX_USERS, Problem


class Outlook:
    """One slot's knowledge, weights and blank problem, and the grants and problems that follow from them.

    Nothing here changes the base station, so a caller may ask as often as it likes, and after the slot too.
    """

    def __init__(
        self,
        knowledge: Knowledge,
        weights: FloatArray,
        blank: Problem,
        can_receive: bool,
        granter: Granter,
        grant_form: GrantForm,
    ) -> None:
        self.knowledge = knowledge
        self.weights = weights
        self.blank = blank
        self.can_receive = can_receive
        self.is_past = False
        self._grant_form = grant_form
        self._granter = granter
        self._history = granter.history()
        self._usual_grant: Grant | None = None
        self._usual: tuple[Grant, Problem] | None = None
        self._whole_channel: ComplexArray | None = None

    async def granted(self, action: CheckedAction, for_every_user: bool) -> tuple[Grant, Problem]:
        """The grant and the problem under an action's grants and weights, or the scenario's own.

        Unless they are `for_every_user`, those of a grant rule leave out the users without data.
        """
        is_usual = action.grants is None and action.weights is None and action.budget_share == 1
        if is_usual and for_every_user and self._usual is not None:
            return self._usual
        weights = self.weights if action.weights is None else action.weights
        blank = self.blank
        if action.budget_share < 1:
            blank = changed(blank, budget=action.budget_share * blank.budget)
        if action.grants is not None:
            grant = given_grant(action.grants, self.knowledge)
        elif is_usual and self._usual_grant is not None:
            grant = self._usual_grant
        else:
            grant = await self._granter.grant(self.knowledge, blank, weights, self._history)
            self._usual_grant = grant if is_usual else self._usual_grant
        if for_every_user and grant.users is not None and action.grants is None:
            grant = widened(grant, len(weights))
        result = grant, await granted_problem(blank, self.knowledge, grant, weights)
        if is_usual and for_every_user:
            self._usual = result
        return result

    def checked(self, action: Action) -> CheckedAction:
        """An action as it fits this slot. One that cannot be carried out raises an error."""
        if self._is_optimised(action):
            return CheckedAction(bits=np.array(action.bits))
        return checked_action(action, self.blank, self.knowledge.queues, self._grant_form)

    def _is_optimised(self, action: Action) -> bool:
        """Whether an action only hands back the bits that `optimize` found for this slot, which need no check."""
        if self._usual is None or type(action) is not Action or action.grants is not None or action.weights is not None:
            return False
        return solution_behind(self._usual[1], action.bits) is not None

    def whole_channel(self) -> ComplexArray:
        """The known channel of all users. Once it has been read, it can be read again after the slot."""
        if self._whole_channel is None:
            if self.is_past:
                raise InputError(
                    f"slot {self.knowledge.slot} has been stepped, and its channel was not kept. In a cell of more "
                    f"than {MAX_USERS} users, and under every_s, read the channel or the problem before the step."
                )
            self._whole_channel = at_once(self.knowledge.channel(None)).copy()
            self.knowledge = replace(self.knowledge, channel=partial(columns_of, self._whole_channel))
        return read_only(self._whole_channel)

    def problem(self, grants: ArrayLike | None) -> Problem:
        """The policy's problem, under the scenario's grant rule or these grants."""
        if self.is_past and (grants is not None or self._usual is None):
            self.whole_channel()
        if grants is None:
            return at_once(self.granted(NO_ACTION, for_every_user=True))[1]
        checked = checked_grants(grants, len(self.blank.channel), self.knowledge.queues, self._grant_form)
        return at_once(self.granted(CheckedAction(grants=checked), for_every_user=True))[1]

    def interference(self) -> FloatArray:
        """(subbands, beams): the other cells' power over thermal noise, as last heard."""
        total_noise = self.knowledge.interference.total_noise
        return np.zeros(self.blank.channel.shape[:2]) if total_noise is None else total_noise - 1
