(** * Sums of squares: a combination of facts that cannot be negative, and yet is *)

Inductive atom := Atom (i : positive) (centre radius : bigQ).
Inductive fact :=
| Above (i : positive) (q : bigQ) | Below (i : positive) (q : bigQ) | Zero (i : positive)
| Box (i : positive) | Expands (i : positive) | Clears (i : positive) (parabola : positive).
Inductive multiplier := Unit | Matrix (basis : list monomial) (columns : list vector).
Inductive part := Part (facts : list fact) (scale : bigQ) (m : multiplier).

Inductive sign := Null | Weak | Strict.
Definition has_sign s x := match s with Null => x = 0 | Weak => 0 <= x | Strict => 0 < x end.
Definition sign_mul s t :=
  match s, t with Null, _ | _, Null => Null | Strict, Strict => Strict | _, _ => Weak end.
Definition sign_add s t := match s, t with Strict, _ | _, Strict => Strict | _, _ => Weak end.
Lemma sign_mul_ok s t x y : has_sign s x -> has_sign t y -> has_sign (sign_mul s t) (x * y).
Proof.
  destruct s, t; simpl; intros; subst;
    auto using Rmult_0_l, Rmult_0_r, Rmult_le_pos, Rlt_le, Rmult_lt_0_compat.
Qed.
Lemma sign_add_ok s t x y : has_sign s x -> has_sign t y -> has_sign (sign_add s t) (x + y).
Proof.
  destruct s, t; simpl; intros; subst; rewrite ?Rplus_0_l, ?Rplus_0_r;
    auto using Rle_refl, Rplus_le_le_0_compat, Rplus_le_lt_0_compat, Rplus_lt_le_0_compat, Rlt_le.
Qed.

Variable parabolas : PositiveMap.t parabola.
Hypothesis parabolas_ok : forall n p, PositiveMap.find n parabolas = Some p -> true_parabola p.

Section Sos.
Variable K : state.
Variable frames : PositiveMap.t (bigQ * bigQ).
Variable F : PositiveMap.t form.
Hypothesis V : valid K.
Hypothesis F_ok : faithful frames F.
Notation f := (form_of frames F).

(** A form with a known sign; [None] where a check has failed. *)
Definition signed := option (form * sign).
Definition is_signed (s : signed) :=
  match s with Some (p, s) => exists2 x, denotes (u frames) p x & has_sign s x | None => True end.
Definition combined op sign_op (a b : signed) : signed :=
  match a, b with Some (p, s), Some (q, t) => Some (op p q, sign_op s t) | _, _ => None end.
Lemma times_ok a b : is_signed a -> is_signed b -> is_signed (combined form_mul sign_mul a b).
Proof.
  destruct a as [[]|], b as [[]|]; trivial. intros [x] [y].
  exists (x * y); auto using sign_mul_ok with forms.
Qed.
Lemma plus_ok a b : is_signed a -> is_signed b -> is_signed (combined form_add sign_add a b).
Proof.
  destruct a as [[]|], b as [[]|]; trivial. intros [x] [y].
  exists (x + y); auto using sign_add_ok with forms.
Qed.
Definition within X p : signed :=
  if subset X positives then Some (p, Strict) else if subset X nonnegatives then Some (p, Weak)
  else None.
Lemma within_ok X p x : mem X x -> denotes (u frames) p x -> is_signed (within X p).
Proof.
  intros M D. unfold within. destruct (subset X positives) eqn:P.
  - exists x; trivial. eapply positives_ok, subset_ok; eauto.
  - destruct (subset X nonnegatives) eqn:N; [|easy]. exists x; trivial.
    eapply nonnegatives_ok, subset_ok; eauto.
Qed.

Definition in_box i :=
  match frame frames i with
  | Some (c, r) => sure K i && subset (range K i) (between (qsub c r) (qadd c r))
  | None => false
  end.
Lemma in_box_ok i : in_box i = true -> -1 <= u frames i <= 1.
Proof.
  unfold in_box. destruct frame as [[c r]|] eqn:E; [|easy]. apply frame_ok in E as [P E].
  intros [M%sure_ok S]%andb_prop; trivial. apply (subset_ok _ _ _ S), between_ok in M.
  rewrite QR_sub, QR_add, E in M. clear -M P. nra.
Qed.

(** Row [i] applies [g] to row [a]. *)
Definition applies i g a := is_row i (Fn g) [a] ||
  match g, row_at i with
  | Power q, Some (Row _ [_; b]) => is_row i Rpow [a; b] && is_row b (Num q) []
  | _, _ => false
  end.
Lemma applies_ok i g a : applies i g a = true -> v i = apply g (v a).
Proof.
  intros [->%is_row_ok|H]%orb_prop; trivial. destruct g; try discriminate H.
  destruct (row_at i) as [[o [|x [|b []]]]|]; try discriminate H.
  apply andb_prop in H as [->%is_row_ok B%is_row_ok]. cbn. rewrite B. cbn.
  now rewrite numeral_ok, QR_of_Q.
Qed.

Definition of_fact (x : fact) : signed :=
  match x with
  | Above i q =>
    if sure K i then within (sub (range K i) (point q)) (form_sub (f i) (constant q)) else None
  | Below i q =>
    if sure K i then within (sub (point q) (range K i)) (form_sub (constant q) (f i)) else None
  | Zero i => if is_value K i q0 then Some (f i, Null) else None
  | Box i =>
    if in_box i then Some (form_sub (constant q1) (form_mul (unknown i) (unknown i)), Weak)
    else None
  | Expands i => Some (form_sub (f i) (expansion frames F i), Null)
  | Clears i n =>
    match row_at i, PositiveMap.find n parabolas with
    | Some (Row _ (a :: _)), Some p =>
      if applies i (curve p) a && sure K a && subset (range K a) (between (lo p) (hi p)) then
        let t := form_sub (f a) (constant (control p)) in
        let slope := form_add (constant (c1 p)) (form_scale (c2 p) t) in
        Some (form_scale (orientation p)
          (form_sub (f i) (form_add (constant (c0 p)) (form_mul slope t))), Weak)
      else None
    | _, _ => None
    end
  end.
Lemma of_fact_ok x : is_signed (of_fact x).
Proof.
  destruct x as [i q|i q|i|i|i|i n]; cbn [of_fact].
  1, 2: destruct sure eqn:S; [|easy]; eapply within_ok;
    [apply sub_ok; apply point_ok || now apply sure_ok|auto with forms].
  - destruct is_value eqn:Z; [|easy]. apply is_value_ok in Z as [_ Z]; trivial.
    exists (v i); trivial. now rewrite Z, QR_0.
  - destruct in_box eqn:B; [|easy]. apply in_box_ok in B.
    exists (1 - u frames i * u frames i); [auto with forms|clear -B; simpl; nra].
  - exists (v i - v i); [auto using expansion_ok with forms|now apply Rminus_diag_eq].
  - destruct (row_at i) as [[o [|a]]|]; try easy.
    destruct (PositiveMap.find n _) as [p|] eqn:P; [|easy].
    destruct (_ && _) eqn:C; [|easy]. apply andb_prop in C as [[A%applies_ok S]%andb_prop M].
    exists (clearance p (v a) (v i)); [unfold clearance; auto 12 with forms|].
    rewrite A. apply (parabolas_ok _ _ P), between_ok, (subset_ok _ _ _ M). now apply sure_ok.
Qed.

(** An equation takes any multiplier; an inequality takes a sum of squares. *)
Definition of_part (x : part) : signed :=
  let (facts, scale, m) := x in
  let times := combined form_mul sign_mul in
  match fold_right times (Some (constant q1, Strict)) (map of_fact facts), m with
  | Some (p, Null), Matrix basis columns =>
    let linear := combination (dot (Entry BigZ.one End_)) (combine basis columns) in
    Some (form_mul (form_scale scale p) (linear, BigZ.one), Null)
  | product, Unit => times (within (point scale) (constant scale)) product
  | product, Matrix basis columns =>
    times (times (within (point scale) (constant scale)) product)
      (Some ((squares (combine basis columns), BigZ.one), Weak))
  end.
Lemma of_part_ok x : is_signed (of_part x).
Proof.
  destruct x as [facts scale m]. cbn [of_part]. set (product := fold_right _ _ _).
  assert (P : is_signed product).
  { subst product. induction facts; [exists 1; [apply one_ok|apply Rlt_0_1]|].
    now apply times_ok; [apply of_fact_ok|]. }
  pose proof (times_ok _ _ (within_ok _ _ _ (point_ok scale) (constant_ok _ scale)) P) as S.
  assert (Q : forall c, is_signed (Some ((squares c, BigZ.one), Weak)))
    by (eexists; [apply integral_ok|apply squares_ok]).
  destruct product as [[p []]|], m; trivial; try now apply times_ok.
  destruct P as [x D ->]. eexists; [apply form_mul_ok, integral_ok; apply form_scale_ok, D|].
  simpl. ring.
Qed.

(** Neighbours are added first, which keeps the common denominators short. *)
Definition plus := combined form_add sign_add.
Fixpoint pairwise l := match l with a :: b :: rest => plus a b :: pairwise rest | _ => l end.
Definition total l := fold_right plus (Some (constant q0, Weak)) (Nat.iter 20 pairwise l).
Lemma total_ok l : Forall is_signed l -> is_signed (total l).
Proof.
  assert (P : forall l, Forall is_signed l -> Forall is_signed (pairwise l)).
  { fix H 2. intros k [|a ? A [|b rest B R]]; repeat constructor; trivial; [now apply plus_ok|auto].
    }
  intros L. unfold total. generalize 20%nat. intros n.
  assert (S : Forall is_signed (Nat.iter n pairwise l)) by (induction n; simpl; auto).
  induction S; [exists 0; [apply zero_ok|apply Rle_refl]|now apply plus_ok].
Qed.

Definition contradictory atoms parts :=
  let boxed := filter in_box atoms in
  match total (map of_part parts) with
  | Some (p, s) =>
    match most (fun i => existsb (Pos.eqb i) boxed) (fst p) with
    | Some top => match s with Strict => BigZ.leb top BigZ.zero | _ =>
      negb (BigZ.leb BigZ.zero top) end
    | None => false
    end
  | None => false
  end.
Theorem contradictory_ok atoms parts : contradictory atoms parts <> true.
Proof.
  assert (S : is_signed (total (map of_part parts)))
    by (apply total_ok; induction parts; constructor; auto using of_part_ok).
  unfold contradictory. destruct total as [[p s]|]; [|easy]. destruct S as [x [P E] S].
  destruct most as [top|] eqn:M; [|easy]. apply (most_ok (u frames)) in M.
  - rewrite E in M. clear -M P S. destruct s; case ZR_le; try easy; rewrite ZR_0; simpl in S; nra.
  - intros i [j [[_ B]%filter_In ->%Pos.eqb_eq]]%existsb_exists. now apply Rabs_le, in_box_ok.
Qed.
End Sos.

(** * Proofs: a tree of cuts that covers the box, with a contradiction at each leaf *)

Inductive step :=
| Eval (rows : list positive)
| Relax (i : positive) (X : interval)
| Link (i j : positive) (scale offset : bigQ) (rows : list positive)
| Same (condition : positive) (pairs : list pair_)
| Law (z i : positive).
Inductive side := Gt_ | Ge_ | Lt_ | Le_.
Inductive proof :=
| Stuck
| Steps (prec : positive) (steps : list step) (next : proof)
(** Row [i] is defined and not on that side of [q]; or else it is there, if it is defined. *)
| Cut (i : positive) (s : side) (q : bigQ) (outside inside : proof)
| Exists_ (i : positive) (undefined defined : proof)
| Sos (atoms : list atom) (rows : list positive) (parts : list part).

Definition take prec s :=
  match s with
  | Eval rows => each (evaluate prec) rows
  | Relax i X => relax i X
  | Link i j scale offset rows => link i j scale offset rows
  | Same c pairs => identify prec c pairs (PositiveMap.empty _)
  | Law z i => use_law z i
  end.
Lemma take_ok prec s K : valid K -> ok (take prec s K).
Proof.
  destruct s; cbn [take]; [|apply relax_ok|apply link_ok| |apply use_law_ok].
  - apply each_ok. auto using evaluate_ok.
  - apply identify_ok. intros i. unfold renamed. now rewrite PositiveMap.gempty.
Qed.

Definition halves s q :=
  let up b := (Ends Any (opposite b), Ends b Any) in
  let down b := (Ends (opposite b) Any, Ends Any b) in
  match s with
  | Gt_ => up (From q true) | Ge_ => up (From q false)
  | Lt_ => down (From (qneg q) true) | Le_ => down (From (qneg q) false)
  end.
Lemma halves_ok s q x : mem (fst (halves s q)) x \/ mem (snd (halves s q)) x.
Proof. destruct s; unfold mem; simpl; rewrite ?QR_neg; lra. Qed.

Fixpoint refutes p (K : option state) {struct p} :=
  match K with None => true | Some K =>
    match p with
    | Stuck => false
    | Steps prec steps next => refutes next (each (take prec) steps K)
    | Cut i s q outside inside =>
      if refutes outside (learn i (fst (halves s q), true) K)
      then refutes inside (learn i (snd (halves s q), false) K) else false
    | Exists_ i no yes =>
      if refutes no (learn i (empty, false) K) then refutes yes (learn i (reals, true) K) else false
    | Sos atoms rows parts =>
      let frames := fold_right (fun '(Atom i c r) =>
        PositiveMap.add i (c, r)) (PositiveMap.empty _) atoms in
      contradictory K frames (expanded frames rows) (map (fun '(Atom i _ _) => i) atoms) parts
    end
  end.
Theorem refutes_ok p : forall K, ok K -> refutes p K = true -> False.
Proof.
  induction p as [|prec steps next N|i s q outside O inside I|i no N yes Y|atoms rows parts];
    intros [K|] V; try easy; cbn [refutes].
  - apply N, each_ok; auto using take_ok.
  - intros [A B]%andb_prop. destruct (Classical_Prop.classic (defined (e i))) as [D|D];
      [destruct (halves_ok s q (v i)) as [M|M]; [revert A; apply O|]|];
      try (revert B; apply I); apply learn_ok; trivial; now split.
  - intros [A B]%andb_prop. destruct (Classical_Prop.classic (defined (e i))) as [D|D];
      [revert B; apply Y|revert A; apply N]; apply learn_ok; trivial; split; easy.
  - apply contradictory_ok; trivial. apply expanded_ok.
Qed.

(** A hypothesis of the theorem: a row that holds, and that is also defined if [guarded]. *)
Inductive given := Given (i : positive) (guarded : bool).
Definition granted (h : given) :=
  let (i, guarded) := h in if guarded then defined (e i) /\ holds (e i) else holds (e i).
Definition start hypotheses claim :=
  bind (learn claim (nonpositives, false) (PositiveMap.empty _))
    (each (fun '(Given i guarded) => learn i (positives, guarded)) hypotheses).
Lemma proves_ok hypotheses claim p : refutes p (start hypotheses claim) = true ->
  Forall granted hypotheses -> defined (e claim) /\ holds (e claim).
Proof.
  intros R G. rewrite Forall_forall in G. apply Classical_Prop.NNPP. intros N.
  revert R. apply refutes_ok, bind_ok.
  - apply learn_ok; [apply valid_start|]. split; [|easy]. intros D.
    apply nonpositives_ok, Rnot_lt_le. intros H%e_coherent. auto.
  - apply each_ok. intros [i guarded] K H%G V. apply learn_ok; trivial. split; simpl in *.
    + intros _. apply positives_ok, e_coherent. now destruct guarded.
    + intros ->. apply H.
Qed.
End Knowledge.

Record certificate := Certificate {
  rows : list row; hypotheses : list given; claim : positive; curves : list parabola; tree :
    proof }.
Definition check c :=
  ordered (rows c) xH && forallb check_parabola (curves c) &&
  let T := table (rows c) in refutes T (table (curves c)) (tree c)
    (start T (hypotheses c) (claim c)).
Definition statement c point :=
  let e := model point (rows c) in
  fold_right (fun h P => granted e h -> P) (holds (e (claim c))) (hypotheses c).

(** The claim is true in nlcert's sense too: it is defined. *)
Theorem sound_and_defined c : check c = true -> forall point, let e := model point (rows c) in
  Forall (granted e) (hypotheses c) -> defined (e (claim c)) /\ holds (e (claim c)).
Proof.
  intros [[O P]%andb_prop R]%andb_prop point e. rewrite forallb_forall in P. revert R.
  apply proves_ok with point; [exact (model_ok _ _ O)|apply model_coherent|].
  intros n p I%table_in. now apply check_parabola_ok, P.
Qed.
Theorem sound c : check c = true -> forall point, statement c point.
Proof.
  intros C point. generalize (fun G => proj2 (sound_and_defined c C point G)). unfold statement.
  induction (hypotheses c); simpl; auto.
Qed.

(** Matching [statement] with a theorem must unfold the table, and never the real functions. *)
#[global] Strategy 1000 [IZR Q2R Rle Rge Rgt Rminus Rdiv pow powerRZ Rabs Rmin Rmax sqrt exp ln PI
  sin cos tan asin acos atan sinh cosh tanh ite rpow atan2 matan].
(** Derive that a constraint is defined and holds from [H], which spells that out. *)
Ltac from_guards H :=
  revert H; clear;
  lazy -[IZR Q2R Rle Rge Rgt Rdiv pow Rabs Rmin Rmax sqrt exp ln PI
    sin cos tan asin acos atan sinh cosh tanh ite rpow atan2 matan];
  tauto.
