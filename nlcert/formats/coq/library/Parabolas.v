(** * Parabolas under and over a function, by Taylor's theorem on pieces *)

Definition ramp_slopes prec y X A :=
  let Y := point y in let y1 := qsub y q1 in
  if subset X positives || subset X nonnegatives && negb (qle y (whole 2))
  then Some (mul Y (ramp_range prec y1 A),
    half (mul (mul Y (point y1)) (ramp_range prec (qsub y1 q1) X)))
  else None.
Definition asin_slopes prec X A :=
  let gap X := sub one (square X) in let slope X := inv (sqrt_range prec (gap X)) in
  if subset (gap X) positives then Some (slope A, half (div (mul X (slope X)) (gap X))) else None.
Definition mirrored (SC : option (interval * interval)) :=
  match SC with Some (Slopes, C) => Some (neg Slopes, neg C) | None => None end.
Definition slopes prec f X a :=
  let A := point a in
  match f with
  | Sqrt => ramp_slopes prec one_half X A
  | Power y => ramp_slopes prec (BigQ.of_Q y) X A
  | Abs => if subset X nonnegatives then Some (one, zero)
    else if subset X nonpositives then Some (neg one, zero) else None
  | Exp => Some (exp_range prec A, half (exp_range prec X))
  | Log => Some (inv A, half (neg (square (inv X))))
  | Sin => Some (cos_range prec A, half (neg (sin_range prec X)))
  | Cos => Some (neg (sin_range prec A), half (neg (cos_range prec X)))
  | Tan => let T := tan_range prec X in
    if no_pole prec X then Some (add one (square (tan_range prec A)), mul T (add one (square T)))
    else None
  | Tanh => let T := tanh_range prec X in
    Some (sub one (square (tanh_range prec A)), neg (mul T (sub one (square T))))
  | Sinh => Some (cosh_range prec A, half (sinh_range prec X))
  | Cosh => Some (sinh_range prec A, half (cosh_range prec X))
  | Atan => let G := inv (add one (square X)) in
  Some (inv (add one (square A)), neg (mul (mul X G) G))
  | Asin => asin_slopes prec X A
  | Acos => mirrored (asin_slopes prec X A)
  | Matan => matan_slopes prec X a
  end.

Lemma by_taylor f f1 f2 X a Slopes C : (forall t, mem X t -> twice f f1 f2 t) -> mem X a ->
  mem Slopes (f1 a) -> (forall t, mem X t -> mem C (f2 t)) -> expands f X a (Some (Slopes, C)).
Proof.
  intros D A S F x M. assert (B : forall t, Rmin a x <= t <= Rmax a x -> mem X t)
    by (intros t; apply mem_between; [apply Rmin_case|apply Rmax_case]; trivial).
  destruct (taylor f f1 f2 a x) as [t T E]; auto. exists (f1 a), (f2 t). auto.
Qed.
Lemma expands_ext f g X a SC : mem X a -> (forall x, mem X x -> g x = f x) ->
  expands f X a SC -> expands g X a SC.
Proof. intros A E. destruct SC as [[]|]; trivial. intros H x M. rewrite !E; auto. Qed.
Lemma ramp_slopes_ok prec y X a :
  mem X (QR a) -> expands (ramp (QR y)) X (QR a) (ramp_slopes prec y X (point a)).
Proof.
  intros A. unfold ramp_slopes. cbv zeta. destruct (_ || _) eqn:S; [|exact I].
  eapply by_taylor; trivial.
  - intros t T. apply ramp_twice.
    apply orb_prop in S as [S|[S Y]%andb_prop]; apply (subset_ok _ _ _ S) in T.
    + left. now apply positives_ok.
    + revert Y. case qle_spec; [easy|]. rewrite QR_whole. apply nonnegatives_ok in T as []; auto.
  - cbv beta. rewrite <- QR_1, <- QR_sub. auto with ranges.
  - intros t T. cbv beta. rewrite <- QR_1, <- !QR_sub. auto 6 with ranges.
Qed.
Lemma asin_slopes_ok prec X a :
  mem X (QR a) -> expands asin X (QR a) (asin_slopes prec X (point a)).
Proof.
  intros A. unfold asin_slopes. cbv zeta. destruct subset eqn:S; [|exact I].
  eapply by_taylor; [intros t T; apply asin_twice|trivial|cbv beta; auto 10 with ranges..].
  apply (subset_ok _ _ (1 - t ^ 2)), positives_ok in S; [nra|auto with ranges].
Qed.
Lemma slopes_ok prec f X a : (forall x, mem X x -> mem (region f) x) -> mem X (QR a) ->
  expands (apply f) X (QR a) (slopes prec f X a).
Proof.
  intros D A. destruct f; cbn [slopes apply].
  - apply (expands_ext _ _ _ _ _ A (fun x _ => sqrt_ramp x)). now apply ramp_slopes_ok.
  - destruct (subset X nonnegatives) eqn:P; [|destruct (subset X nonpositives) eqn:N; [|exact I]];
      intros x M.
    + exists 1, 0. rewrite !Rabs_pos_eq by now apply nonnegatives_ok, (subset_ok _ _ _ P).
      split; [apply one_in|split; [apply number_ok|ring]].
    + exists (Ropp 1), 0. rewrite !Rabs_left1 by now apply nonpositives_ok, (subset_ok _ _ _ N).
      split; [apply neg_ok, one_in|split; [apply number_ok|ring]].
  - apply (by_taylor _ _ _ _ _ _ _ (fun t _ => exp_twice t)); auto with ranges.
  - apply (by_taylor _ _ _ _ _ _ _ (fun t T => ln_twice t (proj1 (positives_ok t) (D t T))));
      auto 6 with ranges.
  - apply (by_taylor _ _ _ _ _ _ _ (fun t _ => sin_twice t)); auto with ranges.
  - apply (by_taylor _ _ _ _ _ _ _ (fun t _ => cos_twice t)); auto with ranges.
  - destruct no_pole eqn:N; [|exact I].
    apply (by_taylor _ _ _ _ _ _ _ (fun t T => tan_twice t (no_pole_ok _ _ _ N T)));
      auto 6 with ranges.
  - now apply asin_slopes_ok.
  - generalize (asin_slopes_ok prec X a A). destruct asin_slopes as [[S C]|]; trivial. intros H x M.
    destruct (H x M) as [s [c [Hs [Hc E]]]]. exists (- s), (- c).
    rewrite !acos_asin, E by now apply unit_ok, D. split; [|split; [|ring]]; now apply neg_ok.
  - apply (by_taylor _ _ _ _ _ _ _ (fun t _ => atan_twice t)); auto 8 with ranges.
  - apply (by_taylor _ _ _ _ _ _ _ (fun t _ => sinh_twice t)); auto with ranges.
  - apply (by_taylor _ _ _ _ _ _ _ (fun t _ => cosh_twice t)); auto with ranges.
  - apply (by_taylor _ _ _ _ _ _ _ (fun t _ => tanh_twice t)); auto 8 with ranges.
  - apply matan_slopes_ok; trivial. intros. now apply matan_region, D.
  - apply (expands_ext _ _ _ _ _ A (fun x M => power_ramp q x (D x M))). now apply ramp_slopes_ok.
Qed.

(** [v + (s + c t) t] is not negative for [t] in [0, w]. *)
Definition stays_up V S C w :=
  match low V, low S, low C with
  | From v _, From s _, From c _ =>
    let cw := qmul c w in
    qle q0 v && qle q0 (qadd v (qmul (qadd s cw) w)) &&
    (qle q0 s || qle (qadd s (qadd cw cw)) q0 || qle (qmul s s) (qmul (whole 4) (qmul c v)))
  | _, _, _ => false
  end.
Lemma quadratic v s c w t : 0 <= t <= w -> 0 <= v -> 0 <= v + (s + c * w) * w ->
  0 <= s \/ s + (c * w + c * w) <= 0 \/ s * s <= 4 * (c * v) -> 0 <= v + (s + c * t) * t.
Proof.
  intros T V W H. destruct (Rle_dec c 0) as [N|P%Rnot_le_lt]; [clear H|destruct H as [H|[H|H]]].
  - destruct (Rle_dec 0 (s + c * t)); [nra|]. assert (s + c * w <= s + c * t) by nra. nra.
  - assert (0 <= s + c * t) by nra. nra.
  - assert (s + c * (w + t) <= 0) by nra. nra.
  - pose proof (Rle_0_sqr (2 * c * t + s)) as Q. unfold Rsqr in Q. clear T W V. nra.
Qed.
Lemma stays_up_ok V S C w v s c t : stays_up V S C w = true -> mem V v -> mem S s -> mem C c ->
  0 <= t <= QR w -> 0 <= v + (s + c * t) * t.
Proof.
  assert (W : forall q b x, above (From q b) x -> QR q <= x) by (intros q [] x; auto; now left).
  unfold stays_up. intros U [Mv _] [Ms _] [Mc _] T.
  destruct (low V) as [| |v' ?], (low S) as [| |s' ?], (low C) as [| |c' ?]; try discriminate U.
  apply W in Mv, Ms, Mc. apply andb_prop in U as [[A%qle_true B%qle_true]%andb_prop U].
  autorewrite with QR in A, B. eapply Rle_trans; [apply (quadratic _ _ _ _ _ T A B)|].
  - apply orb_prop in U as [[U|U]%orb_prop|U]; apply qle_true in U; autorewrite with QR in U; auto.
  - destruct T. auto using Rplus_le_compat, Rmult_le_compat_r.
Qed.

Section Parabola.
Variable p : parabola.
Definition clear_of X Y := let T := sub X (point (control p)) in
  mul (point (orientation p))
    (sub Y (add (point (c0 p)) (mul (add (point (c1 p)) (mul (point (c2 p)) T)) T))).
Lemma clear_of_ok X Y x y : mem X x -> mem Y y -> mem (clear_of X Y) (clearance p x y).
Proof. unfold clear_of, clearance. auto 10 with ranges. Qed.
Definition gap_on X := clear_of X (enclose (bits p) (curve p) X).
Definition piece_clear l h a :=
  let X := between l h in let oriented := mul (point (orientation p)) in
  match slopes (bits p) (curve p) X a with
  | Some (S0, C0) =>
    let V := gap_on (point a) in
    let Slopes := oriented
      (sub S0 (point (qadd (c1 p) (qmul (qadd (c2 p) (c2 p)) (qsub a (control p)))))) in
    let C := oriented (sub C0 (point (c2 p))) in
    if stays_up V Slopes C (qsub h a) && stays_up V (neg Slopes) C (qsub a l) then true
    else match low C, high C with From _ _, From _ _ => false | _, _ =>
      subset (gap_on X) nonnegatives end
  | None => subset (gap_on X) nonnegatives
  end.
Definition clear_between l h :=
  forall x, QR l <= x <= QR h -> 0 <= clearance p x (apply (curve p) x).
Definition in_region l h := forall x, QR l <= x <= QR h -> mem (region (curve p)) x.
Lemma piece_clear_ok l h a : in_region l h -> QR l <= QR a <= QR h -> piece_clear l h a = true ->
  clear_between l h.
Proof.
  intros D A. assert (Z : subset (gap_on (between l h)) nonnegatives = true -> clear_between l h).
  { intros S x M. apply nonnegatives_ok, (subset_ok _ _ _ S), clear_of_ok, enclose_ok; auto;
      now apply between_ok. }
  assert (E := slopes_ok (bits p) (curve p) _ a (fun x M => D x (proj1 (between_ok _ _ _) M))
    (proj2 (between_ok _ _ _) A)).
  unfold piece_clear. cbv zeta. destruct slopes as [[S0 C0]|]; trivial.
  destruct (_ && _) eqn:U;
    [clear Z|generalize (mul (point (orientation p)) (sub C0 (point (c2 p))));
    now intros [[] []]].
  apply andb_prop in U as [Right Left]. intros _ x M.
  destruct (E x (proj2 (between_ok _ _ _) M)) as [s [c [Ms [Mc ->]]]].
  pose proof (clear_of_ok _ _ _ _ (point_ok a)
    (enclose_ok (bits p) _ _ _ (D _ A) (point_ok a))) as V.
  destruct (Rle_dec (QR a) x).
  - eapply Rle_trans; [eapply (stays_up_ok _ _ _ _ _ _ _ (x - QR a) Right V)|apply Req_le].
    1, 2: apply mul_ok, sub_ok; eassumption || apply point_ok.
    + rewrite QR_sub. lra.
    + unfold clearance. autorewrite with QR. ring.
  - eapply Rle_trans;
      [eapply (stays_up_ok _ _ _ _ _ _ _ (QR a - x) Left V); [apply neg_ok| |]|apply Req_le].
    1, 2: apply mul_ok, sub_ok; eassumption || apply point_ok.
    + rewrite QR_sub. lra.
    + unfold clearance. autorewrite with QR. ring.
Qed.

Definition middle l h := qmul (qadd l h) one_half.
(** Lets a false parabola fail early. Few true ones need pieces this small. *)
Definition crosses depth a :=
  if (depth <? 388)%nat then subset (neg (gap_on (point a))) positives else false.
(** Expand about [a]. A piece that fails is cut there, or tried again about its middle. *)
Fixpoint pieces_clear depth l h a :=
  match depth with
  | O => false
  | S depth =>
    if qle l a && qle a h then
      if piece_clear l h a then true
      else if crosses depth a then false
      else if qle a l || qle h a then pieces_clear depth l h (middle l h)
      else if pieces_clear depth l a (middle l a) then pieces_clear depth a h (middle a h)
      else false
    else false
  end.
Lemma pieces_clear_ok depth :
  forall l h a, in_region l h -> pieces_clear depth l h a = true -> clear_between l h.
Proof.
  induction depth as [|depth H]; [easy|]. intros l h a D. cbn [pieces_clear].
  destruct (_ && _) eqn:A; [|easy]. apply andb_prop in A as [L%qle_true R%qle_true].
  destruct piece_clear eqn:P; [intros _; now apply piece_clear_ok with a|].
  destruct crosses; [easy|]. destruct (_ || _); [now apply H|]. intros [Left Right]%andb_prop x M.
  destruct (Rle_dec x (QR a)); [apply H in Left; [apply Left|]|apply H in Right; [apply Right|]];
    try (intros y Y; apply D); lra.
Qed.
Definition check_parabola :=
  subset (between (lo p) (hi p)) (region (curve p)) && pieces_clear 400 (lo p) (hi p) (control p).
Theorem check_parabola_ok : check_parabola = true -> true_parabola p.
Proof.
  intros [S C]%andb_prop. revert C. apply pieces_clear_ok. intros x M.
  now apply (subset_ok _ _ _ S), between_ok.
Qed.
End Parabola.
