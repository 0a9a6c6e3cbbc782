(** * What is known about the rows at one point, and the steps that add to it *)

Definition state := PositiveMap.t knowledge.

Section Knowledge.
Variable T : PositiveMap.t row.
Variable point_ : list R.
Variable e : positive -> meaning.
Definition row_at i := PositiveMap.find i T.
Hypothesis e_row :
  forall i o args, row_at i = Some (Row o args) -> e i = means point_ o (map e args).
Hypothesis e_coherent : forall i, coherent (e i).
Notation v i := (val (e i)).

Definition fits k d := covers k (val d) (defined d).
Definition get (K : state) i : knowledge :=
  match PositiveMap.find i K, row_at i with
  | Some k, _ => k
  | _, Some (Row (Num q) []) => (point (BigQ.red (BigQ.of_Q q)), true)
  | _, Some (Row (Var _) _) => (reals, true)
  | _, _ => (reals, false)
  end.
Definition range K i := fst (get K i).
Definition sure K i := snd (get K i).
Definition valid K := forall i, fits (get K i) (e i).
(** [None] stands for a contradiction. *)
Definition ok (K : option state) := match K with Some K => valid K | None => False end.

Lemma valid_start : valid (PositiveMap.empty _).
Proof.
  intros i. unfold get. rewrite PositiveMap.gempty.
  destruct (row_at i) as [[[] args]|] eqn:E; try exact (nothing_known _ _); rewrite (e_row i _ _ E).
  - destruct args; [|exact (nothing_known _ _)]. split; [|easy]. cbn [means value val of_real fst].
    rewrite numeral_ok, <- (QR_red (BigQ.of_Q q)). auto with ranges.
  - split; [auto with ranges|easy].
Qed.
Lemma sure_ok K i : valid K -> sure K i = true -> mem (range K i) (v i).
Proof. intros V S. now apply V, V. Qed.

Definition learn i (k : knowledge) K :=
  let old := get K i in
  let X := meet (fst k) (fst old) in
  let s := snd k || snd old in
  if s && is_empty X then None else Some (PositiveMap.add i (X, s) K).
Lemma valid_add K i k : valid K -> fits k (e i) -> valid (PositiveMap.add i k K).
Proof.
  intros V F j. unfold get. destruct (Pos.eq_dec j i) as [->|N].
  - now rewrite PositiveMap.gss.
  - rewrite PositiveMap.gso; trivial. apply V.
Qed.
Lemma learn_ok K i k : valid K -> fits k (e i) -> ok (learn i k K).
Proof.
  intros V [A B]. destruct (V i) as [C D]. unfold learn. set (X := meet _ _). set (s := _ || _).
  assert (F : fits (X, s) (e i)) by (split; [intros; apply meet_ok|intros []%orb_prop]; auto).
  destruct s; [rewrite (is_empty_ok X (v i)) by (now apply F, F)|]; now apply valid_add.
Qed.
Definition bind (K : option state) f : option state :=
  match K with Some K => f K | None => None end.
Lemma bind_ok K f : ok K -> (forall K, valid K -> ok (f K)) -> ok (bind K f).
Proof. destruct K; simpl; auto. Qed.
Fixpoint each {A} (f : A -> state -> option state) l K :=
  match l with [] => Some K | x :: rest => bind (f x K) (each f rest) end.
Lemma each_ok {A} f (l : list A) :
  (forall x K, In x l -> valid K -> ok (f x K)) -> forall K, valid K -> ok (each f l K).
Proof. induction l; simpl; auto 6 using bind_ok. Qed.

(** ** Interval evaluation of one row *)

(** Equal factors are gathered, so that [x * y * x] has the sign of [y]. *)
Fixpoint gather i factors :=
  match factors with
  | [] => [(i, xH)]
  | (j, n) :: rest => if (i =? j)%positive then (j, Pos.succ n) :: rest else (j, n) :: gather i rest
  end.
Definition product_range (X : positive -> interval) args :=
  fold_right (fun f => mul (power (X (fst f)) (snd f))) (number 1) (fold_right gather [] args).
Lemma product_range_ok X args : (forall i, In i args -> mem (X i) (v i)) ->
  mem (product_range X args) (fold_right Rmult 1 (map val (map e args))).
Proof.
  intros M. pose (total := fold_right (fun f t => v (fst f) ^ Pos.to_nat (snd f) * t) 1).
  pose (good := Forall (fun f : positive * positive => mem (X (fst f)) (v (fst f)))).
  enough (good (fold_right gather [] args) /\
    fold_right Rmult 1 (map val (map e args)) = total (fold_right gather [] args)) as [G ->].
  { unfold product_range. induction G; simpl; auto using number_ok, mul_ok, power_ok. }
  induction args as [|i args H]; [repeat constructor|]. cbn [map fold_right].
  destruct H as [G ->]; auto with datatypes. specialize (M i (or_introl eq_refl)).
  induction G as [|[j n] rest J G [A B]]; cbn [gather].
  - split; [now constructor|simpl; ring].
  - case Pos.eqb_spec; intros E; (split; [now constructor|]); simpl.
    + rewrite Pos2Nat.inj_succ, E. simpl. ring.
    + rewrite <- B. ring.
Qed.

Definition arithmetic_range prec (X : positive -> interval) o args : knowledge :=
  let A := nth 0 (map X args) reals in let B := nth 1 (map X args) reals in
  match o with
  | Sum => (fold_right add zero (map X args), true)
  | Product => (product_range X args, true)
  | Neg => (neg A, true)
  | Div => (let I := inv_nonzero B in mul A I, negb (has_zero B))
  | Pow z => (integer_power A z, (0 <=? z)%Z || negb (has_zero A))
  | Min => (min A B, true)
  | Max => (max A B, true)
  | Fn Abs => (abs A, true)
  | _ => analytic prec o A B
  end.
Lemma argument_ok X args n : (forall i, In i args -> mem (X i) (v i)) ->
  mem (nth n (map X args) reals) (nth n (map val (map e args)) 0).
Proof. revert n. induction args; intros [|n] M; simpl in *; auto with ranges. Qed.
Lemma arithmetic_range_ok prec X o args : (forall i, In i args -> mem (X i) (v i)) ->
  let xs := map val (map e args) in covers (arithmetic_range prec X o args) (value o xs)
    (domain o xs).
Proof.
  intros M xs. pose proof (argument_ok X args 0 M) as A. pose proof (argument_ok X args 1 M) as B.
  destruct o as [| | | | | | | | | | |[]| | | | | | |]; try exact (analytic_ok _ _ _ _ _ A B);
    split; try exact (fun _ => I); cbn [arithmetic_range fst snd]; intros D.
  - rewrite sum_value. clear -M. subst xs.
    induction args; simpl in *; [apply number_ok|apply add_ok; auto].
  - rewrite product_value. now apply product_range_ok.
  - now apply neg_ok.
  - now apply mul_ok, inv_nonzero_ok.
  - exact (nonzero_ok _ _ B D).
  - rewrite pow_value. apply integer_power_ok; trivial. now destruct z.
  - destruct z; try exact I. exact (nonzero_ok _ _ A D).
  - now apply min_ok.
  - now apply max_ok.
  - now apply abs_ok.
Qed.
Lemma means_arithmetic o ds : arithmetic o = true ->
  means point_ o ds = of_real (value o (map val ds)) (all_defined ds /\ domain o (map val ds)).
Proof. now destruct o. Qed.
Lemma all_defined_ok args : all_defined (map e args) <-> forall i, In i args -> defined (e i).
Proof.
  rewrite <- Forall_forall. induction args; simpl; [easy|now rewrite Forall_cons_iff, IHargs].
Qed.
Definition arithmetic_row prec K o args : knowledge :=
  if existsb (fun i => is_empty (range K i)) args then (empty, false) else
  let k := arithmetic_range prec (range K) o args in (fst k, snd k && forallb (sure K) args).
Lemma arithmetic_row_ok prec K o args : valid K -> arithmetic o = true ->
  fits (arithmetic_row prec K o args) (means point_ o (map e args)).
Proof.
  intros V ->%(means_arithmetic o (map e args)). unfold arithmetic_row.
  assert (M : all_defined (map e args) -> forall i, In i args -> mem (range K i) (v i))
    by (rewrite all_defined_ok; intros; apply V; auto).
  destruct existsb eqn:E; split; simpl; try easy.
  - intros [D _]. apply existsb_exists in E as [i [J E]].
    now rewrite (is_empty_ok _ _ (M D i J)) in E.
  - intros []. apply arithmetic_range_ok; auto.
  - intros [S A]%andb_prop. rewrite forallb_forall in A.
    assert (all_defined (map e args)) by (apply all_defined_ok; intros; now apply V, A).
    split; trivial. revert S. apply arithmetic_range_ok; auto.
Qed.

Definition can_hold K i := meets (range K i) positives.
Definition can_fail K i := meets (range K i) nonpositives.
Definition must_hold K i := sure K i && negb (can_fail K i).
Definition must_fail K i := sure K i && negb (can_hold K i).
Definition when (b : bool) X := if b then X else empty.
Definition verdict yes no := join (when yes positives) (when no nonpositives).
Lemma verdict_ok (P : Prop) yes no : (P -> yes = true) -> (~ P -> no = true) ->
  mem (verdict yes no) (ite P 1 0).
Proof.
  intros Y N. destruct (ite_spec P 1 0) as [[->%Y ->]|[->%N ->]].
  - apply join_l, positives_ok, Rlt_0_1.
  - apply join_r, nonpositives_ok, Rle_refl.
Qed.
Lemma can_hold_ok K i : valid K -> defined (e i) -> holds (e i) -> can_hold K i = true.
Proof. intros V D H%e_coherent%positives_ok. now apply meets_ok with (v i); [apply V|]. Qed.
Lemma can_fail_ok K i : valid K -> defined (e i) -> ~ holds (e i) -> can_fail K i = true.
Proof.
  intros V D H. apply meets_ok with (v i); [now apply V|].
  apply nonpositives_ok, Rnot_lt_le. now intros P%e_coherent.
Qed.
Lemma must_hold_ok K i : valid K -> must_hold K i = true -> defined (e i) /\ holds (e i).
Proof.
  intros V [D%V N]%andb_prop. split; trivial. apply Classical_Prop.NNPP. intros H.
  now rewrite can_fail_ok in N.
Qed.
Lemma must_fail_ok K i : valid K -> must_fail K i = true -> defined (e i) /\ ~ holds (e i).
Proof. intros V [D%V N]%andb_prop. split; trivial. intros H. now rewrite can_hold_ok in N. Qed.

(** A comparison's third argument is the difference of its sides. *)
Definition is_row i o args :=
  match row_at i with
  | Some (Row o' args') => if op_eq_dec o' o then if list_eq_dec Pos.eq_dec args' args then true
      else false else false
  | None => false
  end.
Lemma is_row_ok i o args : is_row i o args = true -> e i = means point_ o (map e args).
Proof.
  unfold is_row. destruct (row_at i) as [[]|] eqn:E; [|easy].
  case op_eq_dec; [|easy]. case list_eq_dec; [|easy]. intros <- <- _. now apply e_row.
Qed.
Definition is_gap a b g :=
  match row_at g with Some (Row _ [_; n]) => is_row g Sum [a; n] && is_row n Neg [b] | _ =>
    false end.
Lemma is_gap_ok a b g : is_gap a b g = true ->
  v g = v a - v b /\ (defined (e g) <-> defined (e a) /\ defined (e b)).
Proof.
  unfold is_gap. destruct (row_at g) as [[o [|x [|n []]]]|]; try discriminate.
  intros [->%is_row_ok N%is_row_ok]%andb_prop. simpl. rewrite N. simpl. split; [reflexivity|tauto].
Qed.
Definition allows r G :=
  let below := meets G (neg positives) in let above := meets G positives in
  match r with
  | Less => below | AtMost => below || has_zero G | Greater => above | AtLeast =>
    above || has_zero G
  | Equal => has_zero G | Unequal => below || above
  end.
Definition contrary r :=
  match r with
  | Less => AtLeast | AtMost => Greater | Greater => AtMost | AtLeast => Less
  | Equal => Unequal | Unequal => Equal
  end.
Lemma contrary_ok r a b : ~ compares r a b -> compares (contrary r) a b.
Proof. destruct r; simpl; lra. Qed.
Lemma allows_ok r G a b : mem G (a - b) -> compares r a b -> allows r G = true.
Proof.
  intros M. assert (B : a < b -> meets G (neg positives) = true)
    by (intros; apply meets_ok with (1 := M), neg_back, positives_ok; lra).
  assert (A : a > b -> meets G positives = true)
    by (intros; apply meets_ok with (1 := M), positives_ok; lra).
  assert (Z : a = b -> has_zero G = true)
    by (intros E%Rminus_diag_eq; apply has_zero_ok; now rewrite <- E).
  destruct r; simpl; auto; [intros []|intros []|intros []%Rdichotomy]; auto using orb_true_intro.
Qed.

Definition logical_row K o args : knowledge :=
  match o, args with
  | Truth t, _ => (verdict t (negb t), true)
  | Not, [a] => (verdict (can_fail K a) (can_hold K a), sure K a)
  | And, [a; b] => (verdict (can_hold K a && can_hold K b) (can_fail K a || can_fail K b),
      sure K a && sure K b || must_fail K a || must_fail K b)
  | Or, [a; b] => (verdict (can_hold K a || can_hold K b) (can_fail K a && can_fail K b),
      sure K a && sure K b || must_hold K a || must_hold K b)
  | Cmp r, [a; b; g] =>
    if is_gap a b g then
      (verdict (allows r (range K g)) (allows (contrary r) (range K g)), sure K g)
    else (reals, false)
  | If, [c; a; b] => (join (when (can_hold K c) (range K a)) (when (can_fail K c) (range K b)),
      sure K c && implb (can_hold K c) (sure K a) && implb (can_fail K c) (sure K b))
  | _, _ => (reals, false)
  end.
Lemma logical_row_ok K o args :
  valid K -> fits (logical_row K o args) (means point_ o (map e args)).
Proof.
  intros V. pose proof (fun i => can_hold_ok K i V) as H.
  pose proof (fun i => can_fail_ok K i V) as F.
  pose proof (fun i => proj2 (V i)) as S. change (forall i, sure K i = true -> defined (e i)) in S.
  destruct o; try exact (nothing_known _ _).
  - destruct args as [|c [|a [|b []]]]; try exact (nothing_known _ _). split; simpl.
    + intros [C [A B]]. destruct (ite_spec (holds (e c)) (v a) (v b)) as [[P ->]|[P ->]].
      * rewrite H by trivial. apply join_l, V; auto.
      * rewrite F by trivial. apply join_r, V; auto.
    + intros [[C%S A]%andb_prop B]%andb_prop. repeat split; trivial; intros P; apply S.
      * now rewrite H in A.
      * now rewrite F in B.
  - destruct args as [|a [|b [|g []]]]; try exact (nothing_known _ _). simpl.
    destruct is_gap eqn:G; [|exact (nothing_known _ _)]. apply is_gap_ok in G as [E D].
    split; simpl.
    + intros M%D%V. rewrite E in M. apply verdict_ok; eauto using allows_ok, contrary_ok.
    + now intros M%S%D.
  - destruct args as [|a [|b []]]; try exact (nothing_known _ _). split; simpl.
    + intros D. apply verdict_ok;
        [intros []; rewrite !H; trivial; clear H F S; tauto|intros N; apply orb_true_intro].
      destruct D as [[A B]|[[]|[]]]; auto. apply Classical_Prop.not_and_or in N as []; auto.
    + intros [[[A%S B%S]%andb_prop|A%must_fail_ok]%orb_prop|B%must_fail_ok]%orb_prop; auto.
  - destruct args as [|a [|b []]]; try exact (nothing_known _ _). split; simpl.
    + intros D. apply verdict_ok; [intros P; apply orb_true_intro|intros N].
      * destruct D as [[A B]|[[]|[]]]; auto. destruct P; auto.
      * rewrite !F; auto; clear H F S; tauto.
    + intros [[[A%S B%S]%andb_prop|A%must_hold_ok]%orb_prop|B%must_hold_ok]%orb_prop; auto.
  - destruct args as [|a []]; try exact (nothing_known _ _). split; simpl; [|apply S].
    intros D. apply verdict_ok; [auto|intros P%Classical_Prop.NNPP; auto].
  - split; [|easy]. intros _. apply verdict_ok; destruct b; simpl; tauto.
Qed.

Definition evaluate prec i K :=
  match row_at i with
  | Some (Row o args) =>
    learn i (if arithmetic o then arithmetic_row prec K o args else logical_row K o args) K
  | None => Some K
  end.
Lemma evaluate_ok prec i K : valid K -> ok (evaluate prec i K).
Proof.
  intros V. unfold evaluate. destruct (row_at i) as [[o args]|] eqn:E; trivial.
  apply learn_ok; trivial. rewrite (e_row _ _ _ E).
  destruct (arithmetic o) eqn:A; auto using arithmetic_row_ok, logical_row_ok.
Qed.

(** Widen a range whose ends have grown long. *)
Definition relax i X K :=
  Some (if subset (range K i) X then PositiveMap.add i (X, sure K i) K else K).
Lemma relax_ok i X K : valid K -> ok (relax i X K).
Proof.
  intros V. unfold relax. destruct subset eqn:S; trivial. apply valid_add; trivial.
  split; [|apply V]. intros D. now apply (subset_ok _ _ _ S), V.
Qed.

(** ** Rows that mean the same *)

Definition same d d' := val d = val d' /\ (defined d <-> defined d').
Definition alike d d' := same d d' /\ (holds d <-> holds d').
Lemma same_alike i j : same (e i) (e j) -> alike (e i) (e j).
Proof.
  intros S. split; trivial. generalize (e_coherent i) (e_coherent j). unfold coherent.
  rewrite (proj1 S). tauto.
Qed.
Lemma ite_iff (P Q : Prop) a b : (P <-> Q) -> ite P a b = ite Q a b.
Proof.
  intros E. destruct (ite_spec Q a b) as [[? ->]|[? ->]]; [apply ite_true|apply ite_false]; tauto.
Qed.
Lemma iff_and (A B C D : Prop) : (A <-> C) -> (B <-> D) -> (A /\ B <-> C /\ D). Proof. tauto. Qed.
Lemma iff_or (A B C D : Prop) : (A <-> C) -> (B <-> D) -> (A \/ B <-> C \/ D). Proof. tauto. Qed.
Lemma iff_imp (A B C D : Prop) : (A <-> C) -> (B <-> D) -> ((A -> B) <-> (C -> D)).
Proof. tauto. Qed.
Ltac piecewise :=
  repeat first [assumption|simple apply iff_refl|simple apply iff_and|simple apply iff_or|
    simple apply not_iff_compat|simple apply iff_imp].
Lemma congruence o ds ds' : Forall2 alike ds ds' -> same (means point_ o ds) (means point_ o ds').
Proof.
  intros F. destruct (arithmetic o) eqn:A.
  - rewrite !means_arithmetic by trivial.
    enough (map val ds = map val ds' /\ (all_defined ds <-> all_defined ds')) as [-> D]
      by (split; simpl; [reflexivity|piecewise]).
    induction F as [|d d' ds ds' [[E D] _] _ [Es Ds]]; simpl; [easy|].
    split; [congruence|piecewise].
  - assert (N : forall n, alike (nth n ds nowhere) (nth n ds' nowhere))
      by (induction F; intros [|n]; simpl; trivial; easy).
    destruct (N 0%nat) as [[Va Da] Ha], (N 1%nat) as [[Vb Db] Hb], (N 2%nat) as [[Vc Dc] _].
    destruct o; try discriminate A; split; simpl; rewrite ?Va, ?Vb, ?Vc; try reflexivity;
      try apply ite_iff; piecewise.
Qed.

Definition is_value K i q := sure K i && subset (range K i) (point q).
Lemma is_value_ok K i q : valid K -> is_value K i q = true -> defined (e i) /\ v i = QR q.
Proof.
  intros V [S P]%andb_prop. split; [now apply V|]. eauto using point_eq, subset_ok, sure_ok.
Qed.
(** Row [j] is the branch of row [i] that is taken, as the formula [c] decides. *)
Definition takes K c i j :=
  let decided a b := must_hold K c && a || must_fail K c && b in
  let one_of a b := decided (a =? j)%positive (b =? j)%positive in
  match row_at c with
  | Some (Row _ [a; b; g]) =>
    is_row i Min [a; b] && is_row c (Cmp AtMost) [a; b; g] && one_of a b ||
    is_row i Max [a; b] && is_row c (Cmp AtLeast) [a; b; g] && one_of a b ||
    is_row i (Fn Abs) [a] && is_row c (Cmp AtLeast) [a; b; g] && is_value K b q0 &&
      decided (a =? j)%positive (is_row j Neg [a])
  | _ => false
  end ||
  match row_at i with Some (Row _ [_; a; b]) => is_row i If [c; a; b] && one_of a b | _ =>
    false end.
Lemma takes_ok K c i j : valid K -> takes K c i j = true -> same (e i) (e j).
Proof.
  intros V. assert (D : forall a b, must_hold K c && a || must_fail K c && b = true ->
    defined (e c) /\ (holds (e c) /\ a = true \/ ~ holds (e c) /\ b = true)).
  { intros a b [[C%must_hold_ok A]%andb_prop|[C%must_fail_ok A]%andb_prop]%orb_prop; tauto. }
  intros [H|H]%orb_prop; revert H.
  - destruct (row_at c) as [[o [|a [|b [|g []]]]]|]; try discriminate.
    intros [[H|H]%orb_prop|H]%orb_prop; apply andb_prop in H as [H C%D].
    1, 2: apply andb_prop in H as [->%is_row_ok E%is_row_ok].
    3: apply andb_prop in H as [[->%is_row_ok E%is_row_ok]%andb_prop [_ Z]%is_value_ok]; trivial.
    all: rewrite E in C; simpl in C; clear D E.
    1, 2: destruct C as [[A B] [[L <-%Pos.eqb_eq]|[L <-%Pos.eqb_eq]]].
    5: rewrite Z, QR_0 in C; destruct C as [[A B] [[L <-%Pos.eqb_eq]|[L ->%is_row_ok]]].
    all: split; [cbn|simpl; clear L; tauto].
    + now apply Rmin_left.
    + now apply Rmin_right, Rlt_le, Rnot_le_lt.
    + now apply Rmax_left, Rge_le.
    + now apply Rmax_right, Rlt_le, Rnot_ge_lt.
    + now apply Rabs_right.
    + now apply Rabs_left, Rnot_ge_lt.
  - destruct (row_at i) as [[o [|x [|a [|b []]]]]|]; try discriminate.
    intros [->%is_row_ok [C [[L <-%Pos.eqb_eq]|[L <-%Pos.eqb_eq]]]%D]%andb_prop; clear D;
      split; simpl; auto using ite_true, ite_false; tauto.
Qed.

Definition renamed (M : PositiveMap.t positive) i :=
  match PositiveMap.find i M with Some j => j | None => i end.
Definition congruent K M i j :=
  match row_at i with
  | Some (Row o args) => is_row j o (map (renamed M) args) ||
    match args, row_at j with
    | [a; b], Some (Row (Pow z) _) =>
      is_row i Rpow [a; b] && is_row j (Pow z) [renamed M a] && is_value K (renamed M b) (whole z)
    | _, _ => false
    end
  | None => false
  end.
Lemma congruent_ok K M i j : valid K -> (forall i, same (e i) (e (renamed M i))) ->
  congruent K M i j = true -> same (e i) (e j).
Proof.
  intros V S. unfold congruent. destruct (row_at i) as [[o args]|] eqn:E; [|easy].
  intros [->%is_row_ok|H]%orb_prop.
  - rewrite (e_row _ _ _ E). apply congruence. clear E.
    induction args; constructor; auto using same_alike.
  - destruct args as [|a [|b []]]; try easy. destruct (row_at j) as [[[]]|]; try discriminate.
    apply andb_prop in H as [[->%is_row_ok ->%is_row_ok]%andb_prop [B Z]%is_value_ok]; trivial.
    destruct (S a) as [Va Da], (S b) as [Vb Db]. rewrite <- Vb, QR_whole in Z. split.
    + cbn [means val of_real]. rewrite pow_value. cbn. now rewrite Z, Va, rpow_integer.
    + enough (rpow_domain (v a) (v b) <-> domain (Pow z) [v (renamed M a)])
        by (cbn -[domain]; change (domain Rpow _) with (rpow_domain (v a) (v b)); clear S; tauto).
      rewrite <- Va, Z. unfold rpow_domain. generalize (v a). clear. intros x.
      assert (exists n, IZR z = IZR n) by eauto. destruct z as [|n|n]; cbn.
      * pose proof (Rle_refl 0). destruct (Req_dec x 0); tauto.
      * assert (0 <= IZR (Zpos n)) by now apply IZR_le. destruct (Req_dec x 0); tauto.
      * assert (IZR (Zneg n) < 0) by now apply IZR_lt. split; [|tauto]. intros [|[|[]]]; lra.
Qed.
Definition same_value K i j :=
  match only (range K j) with Some q => is_value K i q && is_value K j q | None => false end.
Lemma same_value_ok K i j : valid K -> same_value K i j = true -> same (e i) (e j).
Proof.
  intros V. unfold same_value. destruct only; [|easy].
  intros [[A X]%is_value_ok [B Y]%is_value_ok]%andb_prop; trivial. split; [congruence|tauto].
Qed.

(** Each pair [(i, j)] means the same, given the pairs before it: they share what is known. *)
Inductive pair_ := Pair (i j : positive).
Definition is_number j := match row_at j with Some (Row (Num _) _) => true | _ => false end.
Fixpoint identify prec c pairs M K :=
  match pairs with
  | [] => Some K
  | Pair i j :: rest =>
    bind (if is_number j then evaluate prec i K else Some K) (fun K =>
    if if congruent K M i j then true else same_value K i j || takes K c i j
    then bind (bind (learn j (get K i) K) (learn i (get K j)))
      (identify prec c rest (PositiveMap.add i j M))
    else Some K)
  end.
Lemma identify_ok prec c pairs : forall M, (forall i, same (e i) (e (renamed M i))) ->
  forall K, valid K -> ok (identify prec c pairs M K).
Proof.
  induction pairs as [|[i j] rest H]; trivial. intros M S K0 V0. cbn [identify].
  apply bind_ok; [case is_number; auto using evaluate_ok|]. intros K V.
  destruct (if congruent _ _ _ _ then _ else _) eqn:C; trivial.
  assert (same (e i) (e j)) as [X D].
  { destruct congruent eqn:G; [exact (congruent_ok _ _ _ _ V S G)|].
    apply orb_prop in C as [C|C]; [exact (same_value_ok _ _ _ V C)|exact (takes_ok _ _ _ _ V C)]. }
  apply bind_ok; [apply bind_ok; intros; apply learn_ok; trivial; unfold fits, covers|].
  - rewrite <- X, <- D. apply V.
  - rewrite X, D. apply V.
  - apply H. intros k. unfold renamed. destruct (Pos.eq_dec k i) as [->|N].
    + now rewrite PositiveMap.gss.
    + rewrite PositiveMap.gso; trivial. apply S.
Qed.

(** ** Lifting: the laws that tie a row to its arguments *)

Definition extreme_laws a b :=
  [(a, nonnegatives); (b, nonnegatives); (App2 Product a b, zero)].
Definition laws o X Y :=
  match o with
  | Min => extreme_laws (minus First Result) (minus Second Result)
  | Max => extreme_laws (minus Result First) (minus Result Second)
  | Fn Abs => extreme_laws (minus Result First) (minus Result (App1 Neg First))
  | Div => [(minus (App2 Product Result Second) First, zero)]
  | Pow (Zneg n) =>
    [(minus (App2 Product (App1 (Pow 1) Result) (App1 (Pow (Zpos n)) First)) (App1 (Pow 0) First),
      zero)]
  | _ => analytic_laws o X Y
  end.
Lemma extreme_laws_ok o xs a b : let x := instance o xs a in let y := instance o xs b in
  x = 0 /\ 0 <= y \/ 0 <= x /\ y = 0 -> Forall (lawful o xs) (extreme_laws a b).
Proof.
  intros x y H. repeat apply Forall_cons; trivial; [apply nonnegatives_ok..|apply zero_of];
    simpl; fold x y; destruct H as [[-> H]|[H ->]]; auto using Rle_refl, Rmult_0_l, Rmult_0_r.
Qed.
Lemma laws_ok o X Y xs : mem X (first xs) -> mem Y (second xs) -> domain o xs ->
  Forall (lawful o xs) (laws o X Y).
Proof.
  intros A B D. destruct o as [| | | | | |[]| | | | |[]| | | | | | |];
    try exact (analytic_laws_ok _ _ _ _ A B D).
  1, 2: constructor; trivial; apply zero_of; cbn in D |- *; try change (Pos.to_nat 1) with 1%nat;
    field; auto using pow_nonzero.
  all: apply extreme_laws_ok; cbn; unfold Rmin, Rmax, Rabs; case Rle_dec || case Rcase_abs; lra.
Qed.
Fixpoint matches z args p i :=
  match p, row_at i with
  | Result, _ => (i =? z)%positive
  | First, _ => match args with a :: _ => (i =? a)%positive | _ => false end
  | Second, _ => match args with _ :: b :: _ => (i =? b)%positive | _ => false end
  | App0 o, _ => arithmetic o && is_row i o []
  | App1 o p, Some (Row _ [a]) => arithmetic o && is_row i o [a] && matches z args p a
  | App2 o p q, Some (Row _ [a; b]) =>
    arithmetic o && is_row i o [a; b] && matches z args p a && matches z args q b
  | _, _ => false
  end.
Lemma matches_ok z o args p : let xs := map val (map e args) in v z = value o xs ->
  forall i, matches z args p i = true -> v i = instance o xs p.
Proof.
  intros xs Z. induction p as [| | |f|f p P|f p P q Q]; intros i; cbn [matches instance].
  - now intros ->%Pos.eqb_eq.
  - destruct args; [easy|]. now intros ->%Pos.eqb_eq.
  - destruct args as [|a []]; try easy. now intros ->%Pos.eqb_eq.
  - intros [A ->%is_row_ok]%andb_prop. now rewrite means_arithmetic.
  - destruct (row_at i) as [[? [|a []]]|]; try discriminate.
    intros [[A ->%is_row_ok]%andb_prop <-%P]%andb_prop. now rewrite means_arithmetic.
  - destruct (row_at i) as [[? [|a [|b []]]]|]; try discriminate.
    intros [[[A ->%is_row_ok]%andb_prop <-%P]%andb_prop <-%Q]%andb_prop.
    now rewrite means_arithmetic.
Qed.
(** Row [i] spells out a law of the defined row [z]. *)
Definition use_law z i K :=
  match row_at z with
  | Some (Row o args) =>
    let X n := nth n (map (range K) args) reals in
    match find (fun law => matches z args (fst law) i) (laws o (X 0%nat) (X 1%nat)) with
    | Some law => if arithmetic o && sure K z then learn i (snd law, false) K else Some K
    | None => Some K
    end
  | None => Some K
  end.
Lemma use_law_ok z i K : valid K -> ok (use_law z i K).
Proof.
  intros V. unfold use_law. destruct (row_at z) as [[o args]|] eqn:E; trivial.
  destruct find as [law|] eqn:F; trivial. destruct (_ && _) eqn:C; trivial.
  apply andb_prop in C as [A D%V]. apply find_some in F as [L M]. apply e_row in E.
  rewrite means_arithmetic in E by trivial. rewrite E in D. destruct D as [Ds D].
  rewrite all_defined_ok in Ds. apply learn_ok; trivial. split; [intros _|easy].
  rewrite (matches_ok z o args (fst law)) by (trivial; now rewrite E).
  refine (proj1 (Forall_forall _ _) (laws_ok _ _ _ _ _ _ D) _ L);
    apply argument_ok; intros; apply V; auto.
Qed.

(** ** Rows as polynomials. A row with a frame [(c, r)] is [c + r * u]; any other is its [u]. *)

Section Frames.
Variable frames : PositiveMap.t (bigQ * bigQ).
Definition frame i :=
  match PositiveMap.find i frames with
  | Some (c, r) => if qle r q0 then None else Some (c, r)
  | None => None
  end.
Definition u i := match frame i with Some (c, r) => (v i - QR c) / QR r | None => v i end.
Lemma frame_ok i c r : frame i = Some (c, r) -> 0 < QR r /\ v i = QR c + QR r * u i.
Proof.
  intros F. unfold u. rewrite F. revert F. unfold frame.
  destruct PositiveMap.find as [[]|]; [|easy]. case qle_spec; [easy|]. rewrite QR_0.
  intros P [= -> ->]. split; trivial. field. now apply Rgt_not_eq.
Qed.
Definition number_at i := match row_at i with Some (Row (Num q) _) => Some q | _ => None end.
Lemma number_at_ok i q : number_at i = Some q -> v i = QR (BigQ.of_Q q).
Proof.
  unfold number_at. destruct (row_at i) as [[[]]|] eqn:E; try discriminate. intros [= ->].
  rewrite (e_row _ _ _ E). apply numeral_ok.
Qed.
Definition form_of F i :=
  match PositiveMap.find i F, frame i, number_at i with
  | Some f, _, _ => f
  | _, Some (c, r), _ => form_add (constant c) (form_scale r (unknown i))
  | _, _, Some q => constant (BigQ.of_Q q)
  | _, _, _ => unknown i
  end.
Definition faithful F := forall i, denotes u (form_of F i) (v i).
Definition expansion F i :=
  match row_at i with
  | Some (Row Sum args) => fold_right form_add (constant q0) (map (form_of F) args)
  | Some (Row Product args) => fold_right form_mul (constant q1) (map (form_of F) args)
  | Some (Row Neg (a :: _)) => form_scale (qneg q1) (form_of F a)
  | Some (Row (Pow Z0) _) => constant q1
  | Some (Row (Pow (Zpos n)) (a :: _)) => form_pow (form_of F a) (Pos.to_nat n)
  | Some (Row Div (a :: b :: _)) =>
    match number_at b with
    | Some q => form_mul (form_of F a) (constant (qinv (BigQ.of_Q q)))
    | None => form_of F i
    end
  | _ => form_of F i
  end.
Lemma expansion_ok F i : faithful F -> denotes u (expansion F i) (v i).
Proof.
  intros H. unfold expansion. destruct (row_at i) as [[o args]|] eqn:E; trivial. apply e_row in E.
  destruct o as [| | | | | |[]| | | | | | | | | | | |]; trivial.
  - rewrite E. cbn [means val of_real]. rewrite sum_value. clear E.
    induction args; simpl; auto with forms.
  - rewrite E. cbn [means val of_real]. rewrite product_value. clear E.
    induction args; simpl; auto with forms.
  - destruct args; trivial. rewrite E. apply form_neg_ok, H.
  - destruct args as [|a [|b]]; trivial. destruct (number_at b) eqn:N; trivial. rewrite E. cbn.
    unfold Rdiv. rewrite (number_at_ok _ _ N), <- QR_inv. auto with forms.
  - rewrite E. apply one_ok.
  - destruct args; trivial. rewrite E. apply form_pow_ok, H.
Qed.
Definition expanded rows :=
  fold_left (fun F i => PositiveMap.add i (expansion F i) F) rows (PositiveMap.empty _).
Lemma expanded_ok rows : faithful (expanded rows).
Proof.
  unfold expanded. assert (H : faithful (PositiveMap.empty _)).
  { intros i. unfold form_of. rewrite PositiveMap.gempty. destruct (frame i) as [[c r]|] eqn:F.
    - rewrite (proj2 (frame_ok _ _ _ F)). auto with forms.
    - destruct (number_at i) eqn:N; [rewrite (number_at_ok _ _ N); apply constant_ok|].
      replace (v i) with (u i) by (unfold u; now rewrite F). apply unknown_ok. }
  revert H. generalize (PositiveMap.empty form). induction rows as [|i rows IH]; trivial.
  intros F H. apply IH. intros j. unfold form_of. destruct (Pos.eq_dec j i) as [->|N].
  - rewrite PositiveMap.gss. now apply expansion_ok.
  - rewrite PositiveMap.gso; trivial. apply H.
Qed.
End Frames.

(** Row [i] is [scale * row j + offset], as expanding [rows] shows. *)
Definition link i j scale offset rows K :=
  let f := form_of (PositiveMap.empty _) (expanded (PositiveMap.empty _) rows) in
  if sure K j &&
    vanishes (fst (form_sub (f i) (form_add (form_scale scale (f j)) (constant offset))))
  then learn i (add (mul (point scale) (range K j)) (point offset), false) K else Some K.
Lemma link_ok i j scale offset rows K : valid K -> ok (link i j scale offset rows K).
Proof.
  intros V. unfold link. destruct (_ && _) eqn:C; trivial. apply andb_prop in C as [S Z].
  pose proof (expanded_ok (PositiveMap.empty _) rows) as F.
  eapply vanishes_ok in Z; [|apply form_sub_ok, form_add_ok; auto with forms].
  apply learn_ok; trivial. split; [intros _|easy]. rewrite (Rminus_diag_uniq _ _ Z).
  apply add_ok; auto using sure_ok with ranges.
Qed.
