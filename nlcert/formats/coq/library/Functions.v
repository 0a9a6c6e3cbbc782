From Coquelicot Require Coquelicot.

(** * Every function of the language: its derivatives, range, domain and laws *)

Module Calculus.
Local Set Warnings "-ambiguous-paths".
Import Coquelicot.Coquelicot.

(** [f1] is the derivative of [f] at [x], and [f2] is half that of [f1]. *)
Definition twice (f f1 f2 : R -> R) x :=
  derivable_pt_lim f x (f1 x) /\ derivable_pt_lim f1 x (2 * f2 x).
Lemma taylor f f1 f2 a x : (forall t, Rmin a x <= t <= Rmax a x -> twice f f1 f2 t) ->
  exists2 t, Rmin a x <= t <= Rmax a x & f x = f a + (f1 a + f2 t * (x - a)) * (x - a).
Proof.
  intros D. destruct (Req_dec x a) as [->|N]; [exists a; [auto using Rmin_l, Rmax_l|ring]|].
  pose (k := (f x - f a - f1 a * (x - a)) / (x - a) ^ 2).
  pose (g t := f t + f1 t * (x - t) + k * (x - t) ^ 2).
  assert (G : g a = g x) by (unfold g, k; field; lra).
  destruct (MVT_cor2 g (fun t => 2 * (f2 t - k) * (x - t)) (Rmin a x) (Rmax a x)) as [t [E T]].
  - unfold Rmin, Rmax. case Rle_dec; lra.
  - intros t [A%is_derive_Reals B%is_derive_Reals]%D. apply is_derive_Reals. unfold g.
    auto_derive; [repeat split; eexists; eassumption|].
    rewrite (is_derive_unique (fun t : R => f t) _ _ A),
      (is_derive_unique (fun t : R => f1 t) _ _ B). ring.
  - exists t; [lra|]. replace (f2 t) with k; [unfold k; field; lra|]. clearbody k g.
    assert (Z : (f2 t - k) * ((x - t) * (x - a)) = 0 /\ 0 < (x - t) * (x - a))
      by (revert E T; unfold Rmin, Rmax; case Rle_dec; rewrite G; intros; split; nra).
    destruct Z as [[]%Rmult_integral]; lra.
Qed.

Ltac derive := apply is_derive_Reals; auto_derive; trivial.
Lemma exp_twice x : twice exp exp (fun x => exp x / 2) x. Proof. split; derive; field. Qed.
Lemma sin_twice x : twice sin cos (fun x => - sin x / 2) x. Proof. split; derive; field. Qed.
Lemma cos_twice x : twice cos (fun x => - sin x) (fun x => - cos x / 2) x.
Proof. split; derive; field. Qed.
Lemma sinh_twice x : twice sinh cosh (fun x => sinh x / 2) x. Proof. split; derive; field. Qed.
Lemma cosh_twice x : twice cosh sinh (fun x => cosh x / 2) x. Proof. split; derive; field. Qed.
Lemma ln_twice x : 0 < x -> twice ln Rinv (fun x => - (/ x) ^ 2 / 2) x.
Proof. intros P. pose proof (Rgt_not_eq _ _ P). split; derive; now field. Qed.
Lemma tan_twice x :
  cos x <> 0 -> twice tan (fun x => 1 + tan x ^ 2) (fun x => tan x * (1 + tan x ^ 2)) x.
Proof. intros C. unfold tan. split; derive; now field. Qed.
Lemma tanh_twice x :
  twice tanh (fun x => 1 - tanh x ^ 2) (fun x => - (tanh x * (1 - tanh x ^ 2))) x.
Proof.
  assert (cosh x <> 0) by (unfold cosh; generalize (exp_pos x) (exp_pos (- x)); lra).
  unfold tanh. split; derive; now field.
Qed.
Lemma atan_twice x :
  twice atan (fun x => / (1 + x ^ 2)) (fun x => - (x * / (1 + x ^ 2) * / (1 + x ^ 2))) x.
Proof. assert (1 + x * (x * 1) <> 0) by nra. split; derive; field; nra. Qed.
Lemma asin_twice x : -1 < x < 1 ->
  twice asin (fun x => / sqrt (1 - x ^ 2)) (fun x => x * / sqrt (1 - x ^ 2) / (1 - x ^ 2) / 2) x.
Proof.
  intros X. split.
  - apply (derive_pt_eq_1 _ _ _ (derivable_pt_asin x X)). rewrite derive_pt_asin, Rsqr_pow2.
    apply Rmult_1_l.
  - assert (P : 0 < 1 - x ^ 2) by nra. pose proof (Rgt_not_eq _ _ (sqrt_lt_R0 _ P)).
    derive; [now repeat split|]. change (1 + - (x * (x * 1))) with (1 - x ^ 2).
    rewrite sqrt_sqrt by lra. field. lra.
Qed.
Lemma ramp_derivative y x :
  0 < x \/ x = 0 /\ 1 < y -> derivable_pt_lim (ramp y) x (y * ramp (y - 1) x).
Proof.
  unfold ramp at 2. intros [P|[-> Y]].
  - rewrite ite_true by trivial. apply is_derive_Reals, (is_derive_ext_loc (fun x => Rpower x y)).
    + apply (filter_imp (Rlt 0)); [|now apply open_gt]. intros. unfold ramp. now rewrite ite_true.
    + now apply is_derive_Reals, derivable_pt_lim_power.
  - intros eps E. exists (mkposreal _ (Rpower_pos eps (/ (y - 1)))). simpl. intros h N H.
    unfold ramp. rewrite Rplus_0_l, !(ite_false (0 < 0)), Rmult_0_r, !Rminus_0_r
      by apply Rlt_irrefl.
    destruct (ite_spec (0 < h) (Rpower h y) 0) as [[P ->]|[P ->]].
    + replace (Rpower h y / h) with (Rpower h (y - 1))
        by (unfold Rminus; now rewrite Rpower_plus, Rpower_Ropp, Rpower_1).
      rewrite Rabs_pos_eq in * by auto using Rlt_le, Rpower_pos.
      replace eps with (Rpower (Rpower eps (/ (y - 1))) (y - 1))
        by (rewrite Rpower_mult, Rinv_l, Rpower_1; lra).
      apply Rlt_Rpower_l; lra.
    + unfold Rdiv. now rewrite Rmult_0_l, Rabs_R0.
Qed.
Lemma ramp_twice y x : 0 < x \/ x = 0 /\ 2 < y ->
  twice (ramp y) (fun x => y * ramp (y - 1) x) (fun x => y * (y - 1) * ramp (y - 1 - 1) x / 2) x.
Proof.
  intros X. split; [apply ramp_derivative; lra|].
  replace (2 * _) with (y * ((y - 1) * ramp (y - 1 - 1) x)) by field.
  apply (derivable_pt_lim_scal (ramp (y - 1))), ramp_derivative. lra.
Qed.
End Calculus.
Import Calculus.

Definition closure X :=
  let closed b := match b with From q _ => From q false | _ => b end in
  Ends (closed (low X)) (closed (high X)).
Lemma closure_ok X x : mem X x -> mem (closure X) x.
Proof.
  intros [L H]. split; simpl; [destruct (low X) as [| |q []]|destruct (high X) as [| |q []]];
    auto; now left.
Qed.
Definition no_pole prec X := negb (has_zero (cos_range prec X)).
Lemma no_pole_ok prec X x : no_pole prec X = true -> mem X x -> cos x <> 0.
Proof. intros N M. revert N. now apply nonzero_ok, cos_range_ok. Qed.
Definition tan_range prec X :=
  if no_pole prec (closure X)
  then monotone (closure X) (fun q => div (sin_range prec (point q)) (cos_range prec (point q))) X
  else reals.
Lemma tan_range_ok prec X x : mem X x -> mem (tan_range prec X) (tan x).
Proof.
  intros M. unfold tan_range. destruct no_pole eqn:N; [|apply reals_ok].
  apply monotone_ok; auto using closure_ok; [|unfold tan; auto with ranges]. intros a b A B L.
  apply rises with (fun x => 1 + tan x ^ 2); trivial; intros c C; [|nra].
  apply tan_twice, (no_pole_ok _ _ _ N). now apply mem_between with a b.
Qed.

Definition sinh_range prec X := half (sub (exp_range prec X) (exp_range prec (neg X))).
Lemma sinh_range_ok prec X x : mem X x -> mem (sinh_range prec X) (sinh x).
Proof. unfold sinh_range, sinh. auto 6 with ranges. Qed.
Definition cosh_range prec X := monotone nonnegatives
  (fun q => half (add (exp_range prec (point q)) (exp_range prec (neg (point q))))) (abs X).
Lemma cosh_range_ok prec X x : mem X x -> mem (cosh_range prec X) (cosh x).
Proof.
  intros M. replace (cosh x) with (cosh (Rabs x))
    by (unfold Rabs, cosh; case Rcase_abs; trivial; now rewrite Ropp_involutive, Rplus_comm).
  apply monotone_ok;
    [|unfold cosh; auto 7 with ranges|apply nonnegatives_ok, Rabs_pos|now apply abs_ok].
  intros a b A%nonnegatives_ok _ L. apply rises with sinh; auto using derivable_pt_lim_cosh.
  intros c C. rewrite <- sinh_0. apply sinh_lt. lra.
Qed.
Definition tanh_range prec X := sub one (div (number 2) (add (square (exp_range prec X)) one)).
Lemma tanh_range_ok prec X x : mem X x -> mem (tanh_range prec X) (tanh x).
Proof.
  replace (tanh x) with (1 - 2 / (exp x ^ 2 + 1)); [unfold tanh_range; auto 7 with ranges|].
  unfold tanh, sinh, cosh. rewrite exp_Ropp. pose proof (exp_pos x). field. nra.
Qed.

Definition asin_at prec q :=
  if qle q1 q then half (pi_at prec) else if qle q (qneg q1) then neg (half (pi_at prec))
  else atan_range prec (div (point q) (sqrt_range (fine prec q) (sub one (square (point q))))).
Lemma asin_at_ok prec q : mem unit_ (QR q) -> mem (asin_at prec q) (asin (QR q)).
Proof.
  intros [L H]%unit_ok. unfold asin_at. case qle_spec; rewrite QR_1; intros B.
  { rewrite (Rle_antisym _ _ H B), asin_1. auto with ranges. }
  case qle_spec; rewrite QR_neg, QR_1; intros A.
  - replace (QR q) with (Ropp 1) by lra. rewrite asin_opp, asin_1. auto with ranges.
  - rewrite asin_atan, Rsqr_pow2 by lra. auto 8 with ranges.
Qed.
Lemma asin_rises a b : mem unit_ a -> mem unit_ b -> a < b -> asin a < asin b.
Proof.
  intros A%unit_ok B%unit_ok L. apply sin_increasing_0; try apply asin_bound. now rewrite !sin_asin.
Qed.
Definition acos_at prec := special 1 0 (fun q =>
  let p := fine prec (qsub q1 q) in sub (half (pi_at p)) (asin_at p q)).

(** The domain; that of the tangent also lacks the poles. *)
Definition region f :=
  match f with
  | Sqrt => nonnegatives
  | Log => positives
  | Asin | Acos => unit_
  | Matan => Ends (From (qneg q1) true) Any
  | Power y => if qle (BigQ.of_Q y) q0 then positives else nonnegatives
  | _ => reals
  end.
Lemma matan_region x : mem (region Matan) x <-> -1 < x.
Proof. unfold mem. simpl. rewrite QR_neg, QR_1. tauto. Qed.
Lemma rpow_positive x y : 0 < x -> rpow x y = Rpower x y.
Proof.
  intros P. unfold rpow. rewrite (ite_true _ _ _ P), powerRZ_Rpower by trivial.
  edestruct ite_spec as [[E ->]|[_ ->]]; trivial. simpl in E. now rewrite <- E.
Qed.
Lemma rpow_zero y : 0 < y -> rpow 0 y = 0.
Proof.
  intros P. unfold rpow. rewrite (ite_false (0 < 0)) by apply Rlt_irrefl.
  edestruct ite_spec as [[E ->]|[_ ->]]; trivial. simpl in E. rewrite E in P. apply lt_IZR in P.
  destruct (Int_part y); try easy. apply pow_i, Pos2Nat.is_pos.
Qed.
Lemma power_ramp y x : mem (region (Power y)) x -> rpow x (Q2R y) = ramp (QR (BigQ.of_Q y)) x.
Proof.
  unfold region, ramp. case qle_spec; rewrite QR_of_Q, QR_0; intros Y;
    [intros P%positives_ok|intros [P|<-]%nonnegatives_ok].
  1, 2: now rewrite ite_true, rpow_positive.
  rewrite ite_false by apply Rlt_irrefl. now apply rpow_zero.
Qed.

Definition enclose prec f X :=
  match f with
  | Sqrt => sqrt_range prec X | Abs => abs X | Exp => exp_range prec X | Log => ln_range prec X
  | Sin => sin_range prec X | Cos => cos_range prec X | Tan => tan_range prec X
  | Asin => monotone unit_ (asin_at prec) X
  | Acos => neg (monotone unit_ (fun q => neg (acos_at prec q)) X)
  | Atan => atan_range prec X | Sinh => sinh_range prec X | Cosh => cosh_range prec X
  | Tanh => tanh_range prec X | Matan => matan_range prec X
  | Power y => ramp_range prec (BigQ.of_Q y) X
  end.
#[export] Hint Resolve tan_range_ok sinh_range_ok cosh_range_ok tanh_range_ok : ranges.
#[global] Opaque tan_range sinh_range cosh_range tanh_range.
Lemma enclose_ok prec f X x : mem (region f) x -> mem X x -> mem (enclose prec f X) (apply f x).
Proof.
  intros D M. destruct f; cbn [enclose apply].
  14: now apply matan_range_ok; [apply matan_region|].
  all: auto 2 with ranges.
  - now apply ln_range_ok; [apply positives_ok|].
  - apply monotone_ok; auto using asin_rises, asin_at_ok.
  - apply neg_back, (monotone_ok (fun x => - acos x)); trivial.
    + intros a b A B L. rewrite !acos_asin by now apply unit_ok. generalize (asin_rises a b A B L).
      lra.
    + intros q Q. apply neg_ok, special_ok; [apply acos_1|]. rewrite acos_asin by now apply unit_ok.
      auto using asin_at_ok with ranges.
  - rewrite power_ramp; auto with ranges.
Qed.
Lemma region_ok f xs : match f with Power _ => True | Tan => mem (region f) (first xs)
  | _ => mem (region f) (first xs) <-> domain (Fn f) xs end.
Proof.
  destruct f; trivial; try (split; [exact (fun _ => I)|intros _]); try apply reals_ok;
    [apply nonnegatives_ok|apply positives_ok|apply unit_ok|apply unit_ok|apply matan_region].
Qed.

(** ** General powers *)

Definition no_integer Y :=
  match low Y with
  | From q _ => let n :=
    floor q in subset Y (Ends (From (whole n) true) (From (whole (- (n + 1))) true))
  | _ => false
  end.
Lemma no_integer_ok Y n : no_integer Y = true -> ~ mem Y (IZR n).
Proof.
  unfold no_integer. destruct (low Y); try easy. intros S [A B]%(subset_ok _ _ _ S).
  cbn [low high above] in A, B. rewrite QR_whole in *. rewrite opp_IZR in B.
  apply Ropp_lt_cancel, lt_IZR, Z.lt_succ_r in B. apply lt_IZR in A. now apply Z.le_ngt in B.
Qed.
Definition provided (b : bool) X := if b then X else empty.
Definition real_power prec X Y : knowledge :=
  (by_sign (fun _ => if no_integer Y then empty else reals)
    (join (provided (meets Y positives) zero) (provided (has_zero Y) one))
    (fun P => unless_point (fun y => power_range prec y P) (fun Y =>
      exp_range prec (mul Y (ln_range prec P))) Y) X,
   subset X positives || subset X nonnegatives && subset Y nonnegatives).
Lemma real_power_ok prec X Y x y :
  mem X x -> mem Y y -> covers (real_power prec X Y) (rpow x y) (rpow_domain x y).
Proof.
  intros A B. split; cbn [real_power fst snd].
  - intros D. apply (by_sign_ok (fun x => rpow x y)); trivial.
    + intros _ t -> T _. destruct no_integer eqn:N; [|apply reals_ok].
      destruct D as [|[|[_ [n ->]]]]; [lra..|]. now elim (no_integer_ok _ n N).
    + intros ->. destruct D as [|[[_ [P|<-]]|]]; [lra| | |tauto].
      * rewrite rpow_zero, (meets_ok _ _ y) by (trivial; now apply positives_ok).
        apply join_l, number_ok.
      * rewrite rpow_integer, has_zero_ok by trivial. apply join_r, one_in.
    + intros P Pos M. rewrite rpow_positive by trivial.
      apply unless_point_ok; auto using power_range_ok. unfold Rpower. auto with ranges.
  - intros [P|[P Q]%andb_prop]%orb_prop; apply (subset_ok _ _ x) in P; trivial.
    + left. now apply positives_ok.
    + apply nonnegatives_ok in P as [|]; [now left|right; left]. split; auto.
      now apply nonnegatives_ok, (subset_ok _ _ _ Q).
Qed.
Definition any_power prec X Y : knowledge :=
  match only Y with
  | Some q => let z := floor q in
    if qeq q (whole z) && (Z.abs z <=? 100000)%Z
    then (integer_power X z, (0 <=? z)%Z || negb (has_zero X)) else real_power prec X Y
  | None => real_power prec X Y
  end.
Lemma any_power_ok prec X Y x y :
  mem X x -> mem Y y -> covers (any_power prec X Y) (rpow x y) (rpow_domain x y).
Proof.
  intros A B. pose proof (real_power_ok prec _ _ _ _ A B) as R. unfold any_power.
  destruct only as [q|] eqn:E; trivial. cbv zeta. destruct (_ && _) eqn:Z; trivial. clear R.
  apply andb_prop in Z as [Z%qeq_true _]. rewrite (only_ok _ _ _ E B), Z, QR_whole, rpow_integer.
  generalize (floor q). intros z. split; cbn [fst snd].
  - intros D. apply integer_power_ok; trivial. intros N%IZR_lt. destruct D as [|[|[]]]; lra.
  - right. destruct (Req_dec x 0) as [X0|]; [left|right; eauto]. split; trivial.
    apply orb_prop in H as [N%Z.leb_le|N]; [now apply IZR_le|now elim (nonzero_ok _ _ A N)].
Qed.

(** ** The angle of a point *)

Lemma atan_flip x y : 0 < x -> 0 < y -> atan (y / x) = PI / 2 - atan (x / y).
Proof. intros X Y. rewrite <- atan_inv by now apply Rdiv_lt_0_compat. f_equal. field. lra. Qed.
Lemma atan2_above y x : 0 < y -> atan2 y x = PI / 2 - atan (x / y). Proof. apply ite_true. Qed.
Lemma atan2_below y x : y < 0 -> atan2 y x = - PI / 2 - atan (x / y).
Proof. intros N. unfold atan2. now rewrite ite_false, ite_true by lra. Qed.
Lemma atan2_mirror y x : 0 < y -> atan2 (- y) x = - atan2 y x.
Proof.
  intros P. rewrite atan2_below, atan2_above by lra. unfold Rdiv.
  rewrite Rinv_opp, <- Ropp_mult_distr_r, atan_opp. ring.
Qed.
Lemma atan2_axis x : atan2 0 x = ite (x < 0) PI 0.
Proof. unfold atan2. now rewrite !(ite_false (0 < 0)) by apply Rlt_irrefl. Qed.
Lemma atan2_right y x : 0 < x -> atan2 y x = atan (y / x).
Proof.
  intros X. assert (U : forall y, 0 < y -> atan2 y x = atan (y / x))
    by (intros; now rewrite atan2_above, (atan_flip x)).
  destruct (Rtotal_order 0 y) as [|[<-|N]]; auto.
  - unfold Rdiv. now rewrite atan2_axis, ite_false, Rmult_0_l, atan_0 by lra.
  - rewrite <- (Ropp_involutive y), atan2_mirror, U, <- atan_opp by lra. f_equal. field. lra.
Qed.
Lemma atan2_left y x : x < 0 -> 0 <= y -> atan2 y x = PI + atan (y / x).
Proof.
  intros X [Y|<-]; [|unfold Rdiv; now rewrite atan2_axis, ite_true, Rmult_0_l, atan_0, Rplus_0_r].
  rewrite atan2_above by trivial. replace (y / x) with (- (y / - x)) by (field; lra).
  replace (x / y) with (- (- x / y)) by (field; lra). rewrite !atan_opp, (atan_flip (- x)); lra.
Qed.
Definition angle prec Y X :=
  let upper P := by_sign (fun Q => add (pi_at prec) (atan_range prec (div P (neg Q))))
    (half (pi_at prec)) (fun Q => atan_range prec (div P Q)) X in
  by_sign (fun P => neg (upper P))
    (join (provided (meets X (neg positives)) (pi_at prec))
      (provided (meets X positives) zero)) upper Y.
Lemma angle_ok prec Y X y x :
  mem Y y -> mem X x -> y <> 0 \/ x <> 0 -> mem (angle prec Y X) (atan2 y x).
Proof.
  intros A B D. unfold angle. set (upper := fun P => by_sign _ _ _ X).
  assert (U : forall P t, 0 < t -> mem P t -> mem (upper P) (atan2 t x)).
  { intros P t T M. apply by_sign_ok; trivial; intros.
    - rewrite atan2_left by lra. auto 6 with ranges.
    - rewrite atan2_above by trivial. unfold Rdiv at 2. rewrite Rmult_0_l, atan_0, Rminus_0_r.
      auto with ranges.
    - rewrite atan2_right; auto with ranges. }
  apply (by_sign_ok (fun y => atan2 y x)); auto.
  - intros P t _ T M. rewrite atan2_mirror by trivial. now apply neg_ok, U.
  - intros ->. rewrite atan2_axis. destruct (ite_spec (x < 0) PI 0) as [[N ->]|[N ->]].
    + rewrite (meets_ok X (neg _) x);
        [apply join_l, Floats.pi_ok|trivial|apply neg_back, positives_ok; lra].
    + rewrite (meets_ok X positives x); [apply join_r, number_ok|trivial|apply positives_ok; lra].
Qed.

Definition analytic prec o X Y : knowledge :=
  match o with
  | Pi => (pi_at prec, true)
  | Rpow => any_power prec X Y
  | Atan2 => (angle prec X Y, negb (has_zero X) || negb (has_zero Y))
  | Fn (Power _) => (reals, false)
  | Fn f => let Z := meet X (region f) in
    (if is_empty Z then empty else enclose prec f Z,
     match f with Tan => no_pole prec X | _ => subset X (region f) end)
  | _ => (reals, false)
  end.
Lemma analytic_ok prec o X Y xs : mem X (first xs) -> mem Y (second xs) ->
  covers (analytic prec o X Y) (value o xs) (domain o xs).
Proof.
  intros A B. destruct o; try exact (nothing_known _ _).
  - split; [intros _; apply Floats.pi_ok|easy].
  - now apply any_power_ok.
  - split; [now apply angle_ok|intros []%orb_prop; [left|right]; eauto using nonzero_ok].
  - assert (R : mem (region f) (first xs) -> let Z := meet X (region f) in
      mem (if is_empty Z then empty else enclose prec f Z) (apply f (first xs))).
    { intros D Z. pose proof (meet_ok _ _ _ A D) as M. rewrite (is_empty_ok Z _ M).
      now apply enclose_ok. }
    pose proof (region_ok f xs) as D. destruct f; try exact (nothing_known _ _);
      (split; [intros H; apply R; exact D || exact (proj2 D H)|intros S]);
      exact (proj1 D (subset_ok _ _ _ S A)) || exact (no_pole_ok _ _ _ S A).
Qed.

(** ** Laws *)

Definition if_so (b : bool) (p : pattern) := if b then [(p, zero)] else [].
Lemma if_so_ok o xs b p : (b = true -> instance o xs p = 0) -> Forall (lawful o xs) (if_so b p).
Proof. destruct b; constructor; trivial. now apply zero_of, H. Qed.
Definition analytic_laws o X Y :=
  let is_ p := minus Result p in
  let slope a b := App1 (Fn Atan) (App2 Div a b) in
  let halved p := App2 Div p (App0 (Num 2)) in
  match o with
  | Fn Sqrt => if_so true (minus (App2 Product Result Result) First)
  | Rpow =>
    if_so (subset X positives) (is_ (App1 (Fn Exp) (App2 Product Second (App1 (Fn Log) First)))) ++
    match only Y with
    | Some q => let (n, k) := BigQ.to_Q q in if_so (no_integer Y)
      (minus (App2 Product (App1 (Pow (Zpos k)) Result) (App1 (Pow (Z.max (- n) 0)) First))
        (App1 (Pow (Z.max n 0)) First))
    | None => []
    end
  | Atan2 =>
    if_so (subset Y positives) (is_ (slope First Second)) ++
    if_so (subset (neg Y) positives &&
      subset X nonnegatives) (is_ (App2 Sum (App0 Pi) (slope First Second))) ++
    if_so (subset X positives) (is_ (minus (halved (App0 Pi)) (slope Second First))) ++
    if_so (subset (neg X) positives)
      (is_ (minus (halved (App1 Neg (App0 Pi))) (slope Second First)))
  | _ => []
  end.
Lemma root_law x n k : 0 < x \/ x = 0 /\ 0 < Q2R (n # k) ->
  rpow x (Q2R (n # k)) ^ Pos.to_nat k * powerRZ x (Z.max (- n) 0) = powerRZ x (Z.max n 0).
Proof.
  intros [P|[-> P]].
  - rewrite rpow_positive, <- Rpower_pow, Rpower_mult, !powerRZ_Rpower, <- Rpower_plus
      by auto using Rpower_pos.
    f_equal. rewrite INR_IZR_INZ, positive_nat_Z. unfold Q2R. cbn [Qnum Qden].
    rewrite Rmult_assoc, Rinv_l, Rmult_1_r, <- plus_IZR by now apply not_0_IZR.
    f_equal. destruct n; simpl; auto using Z.pos_sub_diag.
  - rewrite rpow_zero, pow_i, Rmult_0_l by auto using Pos2Nat.is_pos.
    rewrite <- RMicromega.Q2R_0 in P. apply Rlt_Qlt in P. destruct n; try easy.
    symmetry. apply pow_i, Pos2Nat.is_pos.
Qed.
Lemma analytic_laws_ok o X Y xs : mem X (first xs) -> mem Y (second xs) -> domain o xs ->
  Forall (lawful o xs) (analytic_laws o X Y).
Proof.
  intros A B D. assert (P : forall X x, mem X x -> subset X positives = true -> 0 < x)
    by (intros; eapply positives_ok, subset_ok; eauto).
  destruct o as [| | | | | | | | | | |[]| | | | | | |]; try apply Forall_nil; cbn [analytic_laws].
  - apply Forall_app.
    split; [apply if_so_ok; intros S; now apply Rminus_diag_eq, rpow_positive, (P X)|].
    destruct only as [q|] eqn:E; trivial. pose proof (only_ok _ _ _ E B) as Q.
    rewrite <- QR_to_Q in Q.
    destruct (BigQ.to_Q q) as [n k]. apply if_so_ok. intros N. apply Rminus_diag_eq.
    cbn [instance]. rewrite !pow_value. cbn. rewrite Q. apply root_law. rewrite <- Q.
    destruct D as [|[[Z [|Z']]|[_ [m M]]]]; auto;
      [elim (no_integer_ok _ 0 N)|elim (no_integer_ok _ m N)];
      congruence.
  - pose proof (P _ _ (neg_ok _ _ A)) as NA. pose proof (P _ _ (neg_ok _ _ B)) as NB.
    repeat (apply Forall_app; split); apply if_so_ok; intros S; apply Rminus_diag_eq.
    + now apply atan2_right, (P Y).
    + apply andb_prop in S as [N%NB S].
      apply atan2_left; [lra|now apply nonnegatives_ok, (subset_ok _ _ _ S)].
    + now apply atan2_above, (P X).
    + apply NA in S. apply atan2_below. lra.
  - apply if_so_ok. intros _. now apply Rminus_diag_eq, sqrt_sqrt.
Qed.
